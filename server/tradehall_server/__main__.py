import sys

from tradehall_server.cli.main import main

sys.exit(main())
