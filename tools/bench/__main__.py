from fetalbelt.cli.app import _Commands
from tools import bench

if __name__ == "__main__":
    _Commands(bench, help=bench.__doc__)(prog_name="python -m tools.bench")
