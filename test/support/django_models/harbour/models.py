import datetime
import decimal
import secrets
import uuid

from django.contrib.contenttypes.fields import GenericForeignKey
from django.contrib.contenttypes.models import ContentType
from django.db import models
from django.utils.translation import gettext_lazy


def keyed_by(*lookups):
    class Manager(models.Manager):
        def get_by_natural_key(self, *values):
            return self.get(**dict(zip(lookups, values)))

    return Manager()


class PortManager(models.Manager):
    def get_by_natural_key(self, name):
        return self.get(name=name)


class Port(models.Model):
    """Only its manager knows its key, which no constraint shows."""

    name = models.CharField(max_length=20, db_column="port_nm")
    objects = PortManager()

    class Meta:
        db_table = "legacy_ports"


class Boat(models.Model):
    name = models.CharField(max_length=20)
    home = models.ForeignKey(Port, models.CASCADE, db_column="base", db_constraint=False, related_name="+")
    calls = models.ManyToManyField(Port, db_table="visits")
    masts = models.IntegerField(default=2, choices=[("", "Pick one"), ("Sail", [(1, "Sloop"), (2, gettext_lazy("Ketch"))])])
    flag = models.CharField(max_length=20, default="none", choices=[("none", "No flag")])
    fee = models.DecimalField(max_digits=6, decimal_places=2, default=decimal.Decimal("1.50"))
    gear = models.JSONField(default=list)
    trip = models.DurationField(default=datetime.timedelta(days=1, seconds=5))
    launched = models.DateTimeField(null=True)
    objects = keyed_by("name", "home__name")

    def natural_key(self):
        return (self.name, self.home.name)


class OldBoat(Boat):
    class Meta:
        proxy = True


class Ferry(Boat):
    seats = models.IntegerField(default=0)


class Building(models.Model):
    street = models.CharField(max_length=20)


class Shed(Building):
    permit = models.CharField(max_length=20, unique=True)
    objects = keyed_by("permit")

    def natural_key(self):
        return (str(self.permit),)


class Note(models.Model):
    text = models.CharField(max_length=20, unique=True)
    shed = models.ForeignKey(Shed, models.CASCADE, null=True)
    kind = models.ForeignKey(ContentType, models.CASCADE)
    ref = models.IntegerField()
    about = GenericForeignKey("kind", "ref", for_concrete_model=False)


class Ticket(models.Model):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    holder = models.CharField(max_length=20)
    code = models.CharField(max_length=64, null=True, default=secrets.token_hex)
    issued = models.DateTimeField(auto_now_add=True)

    def natural_key(self):
        return (self.holder.lower(),)
