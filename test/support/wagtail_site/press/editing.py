"""What editors do, and what Wagtail then finds. A thing is known by its title, never by its id."""
import json
import re

from django.contrib.auth.models import User
from django.utils import timezone
from wagtail.documents.models import Document
from wagtail.log_actions import log, registry
from wagtail.models import Collection, Comment, Page, ReferenceIndex, Site, Task, Workflow
from wagtail.rich_text import RichText

from press.models import Advert, Article, Photo, Source


def move(host):
    Site.objects.update(hostname=f"{host}.example")


def add(name):
    """An editor, and an article that names a page, a picture, a document and a snippet in every way."""
    editor = User.objects.create_superuser(name)
    User.objects.update_or_create(username="admin", defaults={"last_login": timezone.now()})
    shared = Collection.objects.filter(name="Press").first() or Collection.get_first_root_node().add_child(name="Press")
    collection = shared.add_child(name=name)
    photo = Photo.objects.create(title=f"{name} photo", file=f"{name}.png", width=1, height=1, collection=collection)
    document = Document.objects.create(title=f"{name} document", file=f"{name}.pdf")
    home = Page.objects.get(depth=2)
    section = home.add_child(instance=Article(title=f"{name} section"))
    text = (
        f'<p><a id="{section.id}" linktype="page">a</a><a linktype="document" id="{document.id}">b</a></p>'
        f'<embed alt="c" embedtype="image" format="left" id="{photo.id}"/>'
    )
    advert = Advert.objects.create(slogan=f"{name} advert", small_print=text)
    advert.save_revision()
    log(advert, "wagtail.create", user=editor)
    card = {"photos": [photo], "advert": advert, "caption": RichText(text), "width": 1}
    article = Article(title=f"{name} article", lead=text, body=[("see", section), ("card", card)], owner=editor)
    article.sources = [Source(page=section)]
    article.tags.add("news", name)
    home.add_child(instance=article)
    article.save_revision(user=editor).publish(user=editor)
    article.move(section, "last-child", user=editor)

    article = Article.objects.get(pk=article.pk)
    Comment.objects.create(page=article, user=editor, text="Fine", contentpath="title")
    article.title = f"{name} draft"
    article.tags.remove(name)
    article.save_revision(user=editor, log_action=True)
    article.get_workflow().start(article, editor)
    ReferenceIndex.create_or_update_for_object(Article.objects.get(pk=article.pk))


def publish(name):
    """Approves the draft, and so makes the page from its revision."""
    article = Article.objects.get(title=f"{name} article")
    state = article.current_workflow_task_state
    state.task.specific.on_action(state, User.objects.get(username=name), "approve")


def delete_document(name):
    Document.objects.get(title=f"{name} document").delete()


def lock(name):
    Page.objects.filter(slug=f"{name}-article").update(locked=True)


def delete_article(name):
    Page.objects.get(slug=f"{name}-article").delete()


def links_in(text):
    ids = re.findall(r'id="(-?\d+)"', text)
    return [str(model.objects.filter(pk=id).first()) for model, id in zip((Page, Document, Photo), ids)]


def content_of(article):
    see, card = (block.value for block in article.body)
    return {
        "links": [links_in(article.lead), links_in(card["caption"].source)],
        "chosen": [str(see), *map(str, card["photos"]), card["advert"].slogan, card["width"]],
        "sources": [source.page.title for source in article.sources.all()],
    }


def seen_of(name):
    article = Article.objects.get(slug=f"{name}-article")
    advert = Advert.objects.get(slogan=f"{name} advert")
    photo = Photo.objects.get(title=f"{name} photo")
    revisions = [revision.as_object() for revision in article.revisions.order_by("created_at")]
    move = registry.get_logs_for_instance(article).get(action="wagtail.move")
    state = article.workflow_states.get()
    facts = {
        "title": article.title,
        "url": article.full_url,
        "contents": [content_of(page) for page in (article, *revisions)],
        "tags": [sorted(item.tag.name for item in page.tagged_items.all()) for page in (article, *revisions)],
        "advert": [links_in(row.small_print) for row in (advert, advert.latest_revision.as_object())],
        "collections": [collection.name for collection in photo.collection.get_ancestors(inclusive=True)],
        "used by": [str(row) for row, _ in ReferenceIndex.get_grouped_references_to(photo) if isinstance(row, Page)],
        "logged": [
            Page.objects.get(pk=move.data["destination"]["id"]).title,
            *(entry.user.username for entry in (move, *registry.get_logs_for_instance(advert))),
        ],
        "workflow": [state.status, state.requested_by.username],
        "comments": [comment.user.username for comment in Comment.objects.filter(page=article)],
    }
    print(json.dumps(facts))


def seen_of_site():
    facts = {
        "problems": [list(found) for tree in (Page, Collection) for found in tree.find_problems() if found],
        "roots": [tree.get_root_nodes().count() for tree in (Page, Collection)],
        "sites": [site.hostname for site in Site.objects.all()],
        "workflows": [Workflow.objects.count(), Task.objects.count()],
    }
    print(json.dumps(facts))
