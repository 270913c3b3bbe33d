import sys

from sylasr.cli import main

sys.exit(main())
