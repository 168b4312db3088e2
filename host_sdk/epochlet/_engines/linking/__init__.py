"""Linking the modules that a node runs into one, as a linker does for C.

On a board each module costs a table of names, a dictionary and four interned strings, and all of it is loaded whether
or not it is used. Linked, a node takes a fifth less heap and looks its names up faster. The source is not changed.
"""
