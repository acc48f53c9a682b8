import sys
from pathlib import Path

# As when a script is run: its own folder is where `studies` is found.
sys.path.insert(0, str(Path(__file__).parents[2] / "experiments"))
