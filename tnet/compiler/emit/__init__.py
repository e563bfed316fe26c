"""From a schedule to Python source, for any back end. Start at `source.py`."""
