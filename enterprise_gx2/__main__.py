"""python -m enterprise_gx2 is the enterprise-gx2 command."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
