"""The README's figure. Usage: python examples/demo_figure.py DEMO_FOLDER PICTURE"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

from ssmrig.acquisition import load
from ssmrig.reduction import Model, compare

folder, picture = map(Path, sys.argv[1:])
model = Model.load(folder)

figure = Figure(figsize=(7.5, 3), layout="constrained")
ax = compare(model, load(folder / "run.zarr").sweeps).plot(figure.subplots())
ax.set_title("Sweep points and the prediction from one decay (synthetic data)", fontsize="medium")
ax.get_legend().set(loc="upper left", bbox_to_anchor=(1, 1), title="Drive")
figure.savefig(picture, dpi=90)
