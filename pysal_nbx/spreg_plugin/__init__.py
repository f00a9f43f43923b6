"""All that knows spreg: it fills spreg's objects, and reads finished ones.

spreg has no registry of methods. Each of its ML classes calls the initialiser of a ``Base`` class
by name, so those are wrapped to do the fit. The users' classes are wrapped to check and line up
the input first, and some helpers to keep them sparse. spreg's own methods pass straight through.
"""
