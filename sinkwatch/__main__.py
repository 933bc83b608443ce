"""`python -m sinkwatch`."""

from sinkwatch.cli import main

if __name__ == "__main__":
    main()
