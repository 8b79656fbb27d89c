import sys

from dynlab._cli.main import main

sys.exit(main())
