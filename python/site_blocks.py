"""Finds where a field that is made of blocks keeps the ids of chosen rows, as paths for rules."""
import json

from site_keys import table_of


def places_in(block, path, around):
    if any(block is outer for outer in around):
        return
    around = [*around, block]
    if hasattr(block, "model_class"):
        model = block.model_class._meta.concrete_model
        # A row keeps its id when it becomes another kind of its parent model.
        yield {"path": path, "table": table_of([model, *model._meta.get_parent_list()][-1])}
    if hasattr(block, "child_block"):
        # An item has a mapping around it, unless it was saved before items had ids.
        for step in ("[?(@.type == 'item')].value", "[*]"):
            yield from places_in(block.child_block, path + step, around)
    is_stream = hasattr(block, "sorted_child_blocks")
    for name, child in getattr(block, "child_blocks", {}).items():
        step = f"[?(@.type == {json.dumps(name)})].value" if is_stream else f"[{json.dumps(name)}]"
        yield from places_in(child, path + step, around)


def describe_places(field):
    return places_in(getattr(field, "stream_block", None), "$", [])
