import reversion
from django.conf import settings
from django.db import models
from mptt.models import MPTTModel, TreeForeignKey
from simple_history.models import HistoricalRecords
from treebeard.mp_tree import MP_Node
from treebeard.ns_tree import NS_Node


class Bed(MPTTModel):
    name = models.CharField(max_length=30)
    parent = TreeForeignKey("self", null=True, on_delete=models.CASCADE)


class Family(MP_Node):
    name = models.CharField(max_length=30)


class Chore(NS_Node):
    name = models.CharField(max_length=30)


@reversion.register()
class Plant(models.Model):
    name = models.CharField(max_length=30)
    bed = models.ForeignKey(Bed, on_delete=models.CASCADE)
    family = models.ForeignKey(Family, on_delete=models.CASCADE)
    keepers = models.ManyToManyField(settings.AUTH_USER_MODEL)
    history = HistoricalRecords()
