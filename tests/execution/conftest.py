import sys
from pathlib import Path

# Dask's workers inherit this path, and import the tasks from it.
sys.path.append(str(Path(__file__).parent))
