"""`python -m jaxsph`: the tank's part of `jaxwec check`, which needs only what the tank imports."""

import argparse

from jaxsph.checking import DeviceCheck
from jaxsph.errors import TankError

if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m jaxsph", description="Checks and times a GPU.")
    parser.add_argument("out", help="the JSON file to write")
    try:
        check = DeviceCheck(parser.parse_args().out)
        check.compare_with_cpu()
        for backend in check.backends:
            check.time_papers_tanks(backend)
        check.conclude()
    except (TankError, OSError) as error:
        raise SystemExit(f"jaxsph: {error}") from None
