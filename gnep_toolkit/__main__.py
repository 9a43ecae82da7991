import sys

from gnep_toolkit.cli import main

sys.exit(main())
