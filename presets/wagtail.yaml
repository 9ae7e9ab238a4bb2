# Wagtail 6 and 7. Give --models too: only a site's own models say which blocks choose rows, and which model has its pictures.
knownBy: [wagtailcore.page, wagtailcore.collection, wagtailcore.site]

# Rich text, which may stand in any model, in a block or in a revision.
patterns:
  - { model: wagtailcore.page, pattern: '<a\b(?=[^>]*\blinktype="page")[^>]*?\sid="(\d+)"' }
  - { model: wagtaildocs.document, pattern: '<a\b(?=[^>]*\blinktype="document")[^>]*?\sid="(\d+)"' }
  - { model: wagtailimages.image, pattern: '<embed\b(?=[^>]*\bembedtype="image")[^>]*?\sid="(\d+)"' }

models:
  wagtailcore.page:
    naturalKey: [url_path]
    # A page that one side has moved or renamed.
    matchBy: [{ fields: [translation_key, locale] }]
    # Each site is born with a root and a home page, under keys of its own.
    createOnly: [translation_key]
    resolve:
      first_published_at: keep
      last_published_at: &ours { by: keep, unrelated: true }
      latest_revision_created_at: *ours
      latest_revision: *ours
      live_revision: *ours
      owner: *ours

  wagtailcore.site:
    # There is one default site, and its address is the installation's.
    matchBy: [{ fields: [is_default_site], when: { is_default_site: true } }]
    createOnly: [hostname, port]
    resolve: { site_name: *ours }

  wagtailcore.locale:
    warn:
      - message: >-
          a page that both sides had keeps our translation key. Check that its translations which came are still listed as such.

  wagtailcore.collection:
    naturalKey: null
    matchBy:
      - { fields: [depth], when: { depth: 1 } }
      - { fields: [name], when: { depth: 2 } }
    resolve: { name: *ours }
  wagtailcore.groupcollectionpermission: { naturalKey: [group, collection, permission], partOf: [collection, group] }
  wagtailcore.grouppagepermission: { partOf: [page, group] }
  wagtailcore.groupsitepermission: { naturalKey: [group, site, permission] }
  wagtailcore.pageviewrestriction: { partOf: [page], matchBy: [{ fields: [page] }] }
  wagtailcore.collectionviewrestriction: { partOf: [collection], matchBy: [{ fields: [collection] }] }

  wagtailcore.workflow: { matchBy: [{ fields: [name] }] }
  wagtailcore.task: { matchBy: [{ fields: [name, content_type] }] }
  wagtailcore.workflowtask: { resolve: { sort_order: *ours } }
  wagtailcore.workflowstate:
    partOf: [object_id]
    matchBy: [{ fields: [workflow, created_at] }]
    generic: { content_object: &object { type: base_content_type, id: object_id } }
  wagtailcore.taskstate: { partOf: [workflow_state], matchBy: [{ fields: [workflow_state, started_at] }] }

  wagtailcore.revision:
    partOf: [object_id]
    history: true
    matchBy: [{ fields: [content_type, object_id, created_at] }]
    references: { content: { copyOf: content_type }, object_str: null }

  wagtailcore.pagelogentry:
    history: true
    matchBy: &entry [{ fields: [timestamp, action, label] }]
    references:
      page: wagtailcore.page
      user: auth.user
      revision: wagtailcore.revision
      label: null
      data: &logged
        - { model: wagtailcore.page, path: $.page.id }
        - { model: wagtailcore.page, path: $.source.id }
        - { model: wagtailcore.page, path: $.destination.id }
        - { model: wagtailcore.locale, path: $.page.locale.id }
        - { model: wagtailcore.locale, path: $.source_locale.id }
        - { model: wagtailcore.revision, path: $.revision.id }
        - { model: wagtailcore.workflow, path: $.workflow.id }
        - { model: wagtailcore.taskstate, path: $.workflow.task_state_id }
        - { model: wagtailcore.task, path: $.workflow.task.id }
        - { model: wagtailcore.task, path: $.workflow.next.id }
        - { model: wagtailcore.comment, path: $.comment.id }
        - { model: wagtailcore.commentreply, path: $.reply.id }
        - { model: null }
  wagtailcore.modellogentry:
    history: true
    matchBy: *entry
    generic: { content_object: { type: content_type, id: object_id } }
    references: { user: auth.user, revision: wagtailcore.revision, label: null, data: *logged }

  wagtailcore.comment:
    matchBy: [{ fields: [page, created_at] }]
    references: { contentpath: null, position: null }
    warn:
      - when:
          { contentpath: { like: ["*0.*", "*1.*", "*2.*", "*3.*", "*4.*", "*5.*", "*6.*", "*7.*", "*8.*", "*9.*"] } }
        message: a comment may be on a field of an inline child, and keeps that child's old id. Check where the editor shows it.
  wagtailcore.commentreply: { matchBy: [{ fields: [comment, created_at] }] }

  # Wagtail brings these two up to date only for a row that it saves, so they are merged and not cleared.
  wagtailcore.referenceindex:
    partOf: [object_id]
    history: true
    generic: { content_object: *object, to_object: { type: to_content_type, id: to_object_id } }
    references: { model_path: null, content_path: null, content_path_hash: null }
  wagtailsearch.indexentry:
    partOf: [object_id]
    resolve: { title: keep, body: keep, autocomplete: keep, title_norm: keep }
    references: { title: null, body: null, autocomplete: null }
  # On SQLite, triggers fill it.
  wagtailsearch_indexentry_fts: { local: true }

  wagtailimages.image: &upload { matchBy: [{ fields: [file, created_at] }] }
  wagtaildocs.document: *upload
  wagtailimages.rendition: { createOnly: [file, width, height] }
  wagtailembeds.embed: { onConflict: keep, references: { html: null } }
  wagtailredirects.redirect: { createOnly: [created_at] }
  wagtailforms.formsubmission: { matchBy: [{ fields: [page, submit_time] }], references: { form_data: null } }
  wagtailsearchpromotions.querydailyhits: { resolve: { hits: greater } }

  auth.user: { resolve: { password: keep, date_joined: keep, last_login: greater } }
  wagtailusers.userprofile: { onConflict: keep }
  wagtailadmin.editingsession: { local: true }
  wagtailcore.uploadedfile: { local: true }
