import reversion
from django.contrib.admin.models import LogEntry
from django.contrib.auth.models import User
from django.contrib.contenttypes.models import ContentType
from reversion.models import Version

from .models import Bed, Chore, Family, Plant


def fill(side):
    user = User.objects.create(username=side)
    top = Bed.objects.create(name=f"{side} bed")
    bed = Bed.objects.create(name=f"{side} corner", parent=top)
    Chore.add_root(name=f"{side} chore").add_child(name=f"{side} step")
    family = Family.add_root(name=f"{side} family").add_child(name=f"{side} genus")
    for name in (f"{side} fern", f"{side} weed"):
        with reversion.create_revision():
            plant = Plant(name=name, bed=bed, family=family)
            plant._history_user = user
            plant.save()
            plant.keepers.add(user)
        LogEntry.objects.log_action(user.pk, ContentType.objects.get_for_model(Plant).pk, plant.pk, name, 1)
    plant.delete()


def grow():
    """What the site does next must not run into anything that a merge brought."""
    for number in range(3):
        Plant.objects.bulk_create([Plant(name=f"later {number}", bed=Bed.objects.first(), family=Family.objects.first())])


def name_of(model, pk):
    return getattr(model.objects.filter(pk=pk).first(), "name", "nothing")


def lines():
    assert not any(Family.find_problems())
    for node in [*Bed.objects.all(), *Family.objects.all(), *Chore.objects.all()]:
        yield f"{node.name} under {[one.name for one in node.get_ancestors()]} over {node.get_descendant_count()}"
    for past in Plant.history.all():
        entries = Plant.history.filter(id=past.id).count()
        yield f"{past.name} {past.history_type} is {name_of(Plant, past.id)} in {past.bed.name} by {past.history_user} of {entries}"
    for version in Version.objects.all():
        saved = version._object_version
        keepers = [User.objects.get(pk=pk).username for pk in saved.m2m_data["keepers"]]
        assert str(saved.object.pk) == version.object_id
        yield f"{saved.object.name} reverts {name_of(Plant, saved.object.pk)} to {saved.object.family.name} for {keepers}"
    for entry in LogEntry.objects.all():
        past = {one.name for one in Plant.history.filter(id=entry.object_id)}
        yield f"{entry.object_repr} is logged for {name_of(Plant, entry.object_id)} with {past} by {entry.user}"
