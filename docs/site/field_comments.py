"""A Griffe extension: the comment after a field, as in `se: Array  # bit/s/Hz`, documents it."""

from typing import Any

import griffe


class FieldComments(griffe.Extension):
    def on_attribute_instance(self, *, attr: griffe.Attribute, **_: Any) -> None:
        comment = "".join(attr.lines[-1:]).partition("  # ")[2]
        if comment and not attr.docstring and not comment.startswith(("noqa", "type:")):
            attr.docstring = griffe.Docstring(comment, parent=attr)
