import uuid
from datetime import datetime, time, timedelta, timezone
from decimal import Decimal

from django.contrib.auth.models import Permission, User
from django.contrib.contenttypes.models import ContentType
from django.db import connection

from .models import Atlas, Shelf, Sticker, Volume

VALUES = {
    "added": datetime(2021, 3, 4, 5, 6, 7, 120000, timezone.utc),
    "opens": time(9, 30, 0, 500000),
    "loan": timedelta(days=-1, microseconds=1),
    "token": uuid.UUID(int=7),
    "facts": {"é": [1, None]},
    "fine": Decimal("1.50"),
}


def fill(site):
    if site == "b":
        with connection.cursor() as cursor:
            cursor.execute("PRAGMA foreign_keys = OFF")
            cursor.execute("UPDATE django_content_type SET id = 100 - id")
            cursor.execute("UPDATE auth_permission SET content_type_id = 100 - content_type_id")
        ContentType.objects.clear_cache()
    names = ["shared", site] if site == "a" else [site, "shared"]
    users = {name: User.objects.create(username=name, date_joined=VALUES["added"]) for name in names}
    users[site].user_permissions.add(Permission.objects.get(codename="add_volume"))
    atlas = Atlas.objects.create(title=f"atlas {site}", summary="no", scale=2**52, **VALUES)
    atlas.fans.set(users.values())
    shelf = Shelf.objects.create(id=uuid.uuid5(uuid.NAMESPACE_DNS, site))
    for target in (users[site], atlas, shelf):
        Sticker.objects.create(content_object=target)


def lines():
    for user in User.objects.all():
        yield f"user {user.username} {[p.natural_key() for p in user.user_permissions.all()]}"
    # Django's own query finds a row only if each value is stored as Django stores it.
    for atlas in Atlas.objects.filter(**VALUES):
        yield f"{atlas.title} {atlas.summary} {atlas.scale} {sorted(fan.username for fan in atlas.fans.all())}"
    for sticker in Sticker.objects.all():
        target = sticker.content_object
        yield f"sticker on {target.title if isinstance(target, Volume) else target}"
