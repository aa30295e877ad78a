"""Write the example networks to instances/, or to the folder that is named."""

import sys
from pathlib import Path

from cflg.experiments.generate import edge_list, grid_network, random_network, street_network

NETWORKS = {
    "path8.txt": grid_network(1, 8),
    "grid6.txt": grid_network(6, 6),
    "random20.txt": random_network(20, 0.2, seed=0),
    "town.txt": street_network(400, seed=0),
}

if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent.parent / "instances"
    for name, network in NETWORKS.items():
        (folder / name).write_text("".join(edge_list(network)), newline="\n")
