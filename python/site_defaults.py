"""What a field gets when an object lacks it."""
import base64
import datetime
import json
import uuid


def as_fixture(field, value):
    from django.db.models import JSONField, Model
    from django.utils.duration import duration_string

    if isinstance(field, JSONField):
        return json.dumps(value, cls=field.encoder, allow_nan=False)

    def spelled(other):
        if isinstance(other, datetime.timedelta):
            return duration_string(other)
        if isinstance(other, (bytes, memoryview)):
            return base64.b64encode(other).decode()
        return other.pk if isinstance(other, Model) else str(other)

    return json.dumps(field.get_prep_value(value), default=spelled, allow_nan=False)


def describe_default(field):
    from django.db.models import DateField, DateTimeField
    from django.utils import timezone

    is_stamped = getattr(field, "auto_now", False) or getattr(field, "auto_now_add", False)
    if isinstance(field, DateTimeField) and (is_stamped or field.default in (timezone.now, datetime.datetime.now)):
        return {"kind": "now"}
    if is_stamped:
        now = datetime.datetime.now()
        return {"kind": "value", "json": json.dumps(str(now.date() if isinstance(field, DateField) else now.time()))}
    if field.default is uuid.uuid4:
        return {"kind": "uuid"}
    is_left_to_database = getattr(field, "db_default", field.default) is not field.default
    if not field.has_default() and (field.primary_key or is_left_to_database):
        return {"kind": "none"}
    try:
        values = [field.get_default() for _ in range(1 if not callable(field.default) else 20)]
        if values[0] is None:
            return {"kind": "none"}
        texts = [as_fixture(field, value) for value in values]
        # A time that is reckoned from now holds for the whole run. A token or a counter does not.
        if len(set(texts)) == 1 or isinstance(values[0], datetime.datetime):
            return {"kind": "value", "json": texts[0]}
    except Exception:
        pass
    return {"kind": "unknown"}
