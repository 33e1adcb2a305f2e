"""A flotation cell built in networkx: one known flow and three simulated assays give the rest."""

import networkx as nx

import flowbal as fb

plant = nx.MultiDiGraph()
plant.add_edge(fb.OUTSIDE, "cell", "feed", flow=100, flow_sd=2, Cu=1.21, Cu_rsd=5)
plant.add_edge("cell", fb.OUTSIDE, "concentrate", Cu=24.8, Cu_rsd=3)
plant.add_edge("cell", fb.OUTSIDE, "tails", Cu=0.14, Cu_rsd=8)
sheet = fb.from_networkx(plant)

print("concentrate", fb.audit(sheet)["concentrate"].explanation)
result = fb.reconcile(sheet, covariance=["concentrate", "tails"])
print(result.to_frame()[["tag", "status", "estimate", "estimate_sd"]])
print(result.covariance)
