"""The W subclass: ids, island policy and the libpysal contract."""
