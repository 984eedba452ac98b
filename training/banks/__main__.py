"""Tune the compact banks."""

from training.banks.tuning import main

if __name__ == "__main__":
    main()
