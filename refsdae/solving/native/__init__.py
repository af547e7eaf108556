"""The native engine. The arithmetic of a method's step is recorded once, and then replayed on many paths.

recording.py    runs the step on stand-ins (``tape.py``, ``sparse.py``, ``newton.py``), which note each operation
assembly.py     lays those operations out as instructions
interpreter.py  is the native loop that runs them
engine.py       feeds it the paths
"""
