import sys

from tradehall_apps.cli.main import main

sys.exit(main())
