"""Run the published examples and print each one's answers. examples/README.md has the sources."""

from pathlib import Path

import flowbal as fb

HERE = Path(__file__).parent

network = fb.audit(fb.read(HERE / "network15.csv"))
print(fb.summary(network), end="\n\n")

for name in ("bypass6.csv", "circuit16.csv", "seven_flows.toml", "bounded.csv"):
    print(fb.summary(fb.reconcile(fb.read(HERE / name))), end="\n\n")

circuit = fb.read(HERE / "circuit16.csv")
print(fb.summary(fb.reconcile(circuit, method="robust")), end="\n\n")

print("The steam circuit of VDI 2048, with 95 % half-widths")
for variable in fb.reconcile(fb.read(HERE / "vdi2048.toml")).variables:
    print(f"  {variable.tag:5} {variable.estimate:7.3f} +/- {1.96 * variable.estimate_sd:.3f}")
