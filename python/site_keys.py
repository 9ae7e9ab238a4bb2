"""Finds the fields of a natural key, by running the site's own method on a row that holds markers for values."""
import copy
import inspect


class Unusable(Exception):
    """Its text completes "the natural key is not used, since"."""


class Marker:
    """Stands for the value at a path of fields. It can be passed on, and nothing else."""

    def __init__(self, path):
        self.path = path

    def refuse(self, *_):
        raise TypeError("a value is computed or tested")

    __bool__ = __format__ = __eq__ = refuse
    __hash__ = None

    def __str__(self):
        if self.path[-1].get_internal_type() not in ("UUIDField", "CharField", "SlugField"):
            self.refuse()
        return MarkedText(self.path)


class MarkedText(str):
    """What str() makes of a marker whose value a fixture writes as that text anyway."""

    def __new__(cls, path):
        text = super().__new__(cls, "marker")
        text.path = path
        return text


class RelatedRows(dict):
    """In place of a row's cache of related rows. It makes each one when it is asked for."""

    def __init__(self, model, path):
        self.model, self.path = model, path

    def __missing__(self, name):
        field = next(field for field in self.model._meta.concrete_fields if field.name == name)
        return marked_row(field.related_model, self.path + without_parents([field]))


def table_of(model):
    return model._meta.db_table.replace('"', "").replace("`", "")


def without_parents(fields):
    """A parent's fields are the child's own."""
    return [field for field in fields if field not in field.model._meta.parents.values()]


def marked_row(model, path):
    from django.db.models.base import ModelState

    row = model.__new__(model)
    row._state = ModelState()
    row._state.fields_cache = RelatedRows(model, path)
    row.__dict__.update({field.attname: Marker(path + [field]) for field in model._meta.concrete_fields})
    return row


def paths_of_method(model):
    key = marked_row(model, []).natural_key()
    if not isinstance(key, (tuple, list)) or not all(isinstance(part, (Marker, MarkedText)) for part in key):
        raise TypeError("it is not a tuple of markers")
    return [part.path for part in key]


class Query:
    """In place of a query set. It notes what is looked for."""

    def __init__(self):
        self.lookups = {}

    def get(self, **lookups):
        self.lookups.update(lookups)
        return self

    filter = get


def path_of_lookup(model, lookup):
    path = []
    for name in lookup.split("__"):
        if name != "exact":
            path.append(model._meta.pk if name == "pk" else model._meta.get_field(name))
            model = path[-1].related_model
    return without_parents(path[:-1]) + path[-1:]


def paths_of_manager(model):
    manager, query = copy.copy(model._default_manager), Query()
    manager.get_queryset = lambda: query
    markers = [Marker([]) for _ in inspect.signature(manager.get_by_natural_key).parameters]
    manager.get_by_natural_key(*markers)
    lookups = [next(name for name, value in query.lookups.items() if value is marker) for marker in markers]
    if len(lookups) != len(query.lookups):
        raise TypeError("it looks for more than its arguments")
    return [path_of_lookup(model, lookup) for lookup in lookups]


def key_paths(model):
    """For each value of the key, the fields that lead to it. None if the model has no natural key."""
    has_method = hasattr(model, "natural_key")
    if not has_method and not hasattr(model._default_manager, "get_by_natural_key"):
        return None
    try:
        return paths_of_method(model) if has_method else paths_of_manager(model)
    except Exception as cause:
        problem = "natural_key() is not a tuple of fields" if has_method else "get_by_natural_key() is not a plain lookup"
        raise Unusable(problem) from cause


def key_columns(model, paths):
    meta, columns = model._meta, []
    parent = meta.pk.related_model if meta.pk in meta.parents.values() else None
    if parent and all(path[0] not in meta.local_concrete_fields for path in paths) and key_paths(parent) == paths:
        return [meta.pk.column]
    while paths:
        field = paths[0][0]
        if field not in meta.local_concrete_fields:
            raise Unusable(f"it holds {field.name} of a parent model, and is not that model's key")
        inner = key_paths(field.related_model) if field.is_relation else [[]]
        if not inner or paths[: len(inner)] != [[field] + path for path in inner]:
            raise Unusable(f"what it holds of {field.name} is not that row's natural key")
        columns.append(field.column)
        paths = paths[len(inner) :]
    return columns


def describe_key(model):
    """The key's columns or None, and why a key that the model has cannot be used."""
    try:
        paths = None if model._meta.proxy else key_paths(model)
        return (key_columns(model, paths) if paths else None), None
    except Unusable as problem:
        return None, str(problem)
