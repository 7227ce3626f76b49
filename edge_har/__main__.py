"""`python -m edge_har`, which is also what torchrun starts."""

from edge_har.cli import main

if __name__ == "__main__":
    main()
