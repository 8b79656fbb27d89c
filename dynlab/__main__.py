import sys

from dynlab._cli.main import run

sys.exit(run())
