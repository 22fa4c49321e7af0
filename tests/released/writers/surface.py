"""Record the release's names, arguments, flags, routes and fields, and its algorithms, formats and settings."""
# isort: skip_file

import json
import tempfile
from dataclasses import fields

from bitpeak._algorithms import MODULES, algorithm_named
from bitpeak._formats import FORMATS
from tests.released.problems import STORED
from tests.released.surface import Surface
from tests.released.writers import check_release
from tests.support.servers import embedded
from workers.settings import ServerSettings

VALUES = {
    "particles": [16],
    "ess_ratio": [0.5],
    "sequence": ["tempered", "level_set", "logistic_potential"],
    "family": ["logistic", "product"],
    "kernel": ["independent", "local", "alternating"],
    "resampling": ["systematic", "stratified", "residual", "multinomial"],
    "local_moves": [2],
    "flip_weights": [[1, 1]],
    "restart": [True, False],
    "elite_fraction": [0.3],
    "lag": [0, 0.5],
    "schedule": ["acceptance", "geometric"],
    "chains": [3],
    "k": [2],
    "tenure": [3],
}


def main():
    check_release()
    with tempfile.TemporaryDirectory() as folder, embedded(folder) as service:
        surface = Surface(service)
    algorithms = {name: {param: VALUES[param] for param in algorithm_named(name).params} for name in MODULES}
    algorithms["cross_entropy"]["family"] = [*VALUES["family"], "gaussian_copula"]
    settings = [f"BITPEAK_{item.name.upper()}" for item in fields(ServerSettings) if item.type in (int, float)]
    record = {"algorithms": algorithms, "formats": list(FORMATS), "numeric_settings": settings}
    with (STORED / "surface.json").open("x") as file:
        print(json.dumps(record | {"required": surface.required}, indent=1), file=file)
    with (STORED / "surface.txt").open("x") as file:
        print(*sorted(surface.facts), sep="\n", file=file)


if __name__ == "__main__":
    main()
