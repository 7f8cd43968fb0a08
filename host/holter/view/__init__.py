"""`holter view`: a page in which a person reviews a recording and corrects it. See docs/reference/view.md.

`review` holds the `state`, `changes` makes an edit and `harm` says what it would cost.
`server` lets the page at it, and the page itself is in page/.
"""

from holter import _lazy

__getattr__ = _lazy.modules_of(__name__)
