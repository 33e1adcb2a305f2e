import os

# The dense oracles work on small matrices, where a pool of threads only gets in the way.
os.environ.setdefault("OMP_NUM_THREADS", "1")
