"""The paper's second implementation (Section 7): in the client, on SciPy's sparse matrices.

It follows sql/ step for step, so that both engines stop at the same round and call the same beliefs
a tie. Each module names the files that it mirrors.
"""
