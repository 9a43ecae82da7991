"""`python -m gnepampl`."""

from gnepampl import main

raise SystemExit(main())
