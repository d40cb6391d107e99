import importlib
import sys

from threadpoolctl import threadpool_limits

module = importlib.import_module(f"benchmarks.peers.{sys.argv[1]}")
with threadpool_limits(1):
    for ratio in module.compare("--quick" in sys.argv):
        print(f"{ratio.peer / ratio.ours:.3g}x", ratio)
