"""The same as `jaxwec train`: python experiments/train.py floats.count=3 seed=1"""

import sys

from jaxmarl_wec.cli import main

if __name__ == "__main__":
    main(["train", *sys.argv[1:]])
