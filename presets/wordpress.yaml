# WordPress 6. The facts are from its own source; docs/how-to/wordpress.md says what a merge does with them.
knownBy: [posts, postmeta, options, term_taxonomy, term_relationships]

# Blocks, shortcodes and the editor's markup, which also stand in widgets and in meta values.
# A block's attributes are JSON in a comment, where a ">" is always escaped.
patterns:
  - { model: posts, pattern: '<!-- wp:(?:image|cover|audio|video|file) \{[^>]*?"id":(\d+)' }
  - { model: posts, pattern: '<!-- wp:media-text \{[^>]*?"mediaId":(\d+)' }
  - { model: posts, pattern: '<!-- wp:gallery \{[^>]*?"ids":\[([\d,]+)\]' }
  - { model: posts, pattern: '<!-- wp:(?:block|navigation) \{[^>]*?"ref":(\d+)' }
  - { model: posts, pattern: '<!-- wp:page-list \{[^>]*?"parentPageID":(\d+)' }
  - model: posts
    pattern: '<!-- wp:navigation-(?:link|submenu) \{(?=[^>]*(?:"kind":"post-type"|"type":"(?:post|page)"))[^>]*?"id":"?(\d+)'
  - model: terms
    pattern: '<!-- wp:navigation-(?:link|submenu) \{(?=[^>]*(?:"kind":"taxonomy"|"type":"(?:category|tag)"))[^>]*?"id":"?(\d+)'
  - { model: terms, pattern: '"id":(?<=<!-- wp:latest-posts \{[^>]*"categories":\[[^\]]*)(\d+)' }
  - { model: terms, pattern: '<!-- wp:latest-posts \{[^>]*?"categories":"(\d+)"' }
  - { model: users, pattern: '<!-- wp:latest-posts \{[^>]*?"selectedAuthor":(\d+)' }
  - { model: users, pattern: '<!-- wp:avatar \{[^>]*?"userId":(\d+)' }
  - { model: users, pattern: '<!-- wp:query \{[^>]*?"author":"([\d,]+)"' }
  - { model: posts, pattern: '"(?:parents|exclude)":\[(?<=<!-- wp:query \{[^>]*)([\d,]+)\]' }
  - { model: terms, pattern: '"(?:categoryIds|tagIds)":\[(?<=<!-- wp:query \{[^>]*)([\d,]+)\]' }
  - { model: terms, pattern: '":\[(?<=<!-- wp:query \{[^>]*"taxQuery":\{[^}]*)([\d,]+)\]' }
  - { model: posts, pattern: '\bwp-(?:image|att)-(\d+)\b' }
  - { model: posts, pattern: '<img [^>]*?\bdata-id="(\d+)"' }
  - { model: posts, pattern: '\[caption [^\]]*?\bid="attachment_(\d+)"' }
  - { model: posts, pattern: '\s(?:ids?|include|exclude)=(?<=\[(?:gallery|playlist)\s[^\]]*)["'']?(\d[\d, ]*)' }
  - { model: posts, pattern: 'href="/\?(?:p|page_id|attachment_id)=(\d+)' }
  # The editor notes what a link leads to.
  - { model: posts, pattern: '<a [^>]*?\bdata-type="(?:post|page|attachment)" data-id="(\d+)"' }
  - { model: terms, pattern: '<a [^>]*?\bdata-type="(?:category|post_tag)" data-id="(\d+)"' }

models:
  users:
    naturalKey: [user_login]
    # Two logins with one address are a conflict, since WordPress finds a user by either.
    matchBy: [{ fields: [user_email] }]
    # A copy's passwords are often reset.
    createOnly: [user_pass, user_registered, user_activation_key]
    distinct: { user_nicename: {} }
    references: { user_status: null }

  usermeta:
    matchBy: [{ fields: [user_id, meta_key] }]
    partOf: [user_id]
    local: [{ meta_key: [session_tokens, _application_passwords] }]
    references:
      user_id: users
      meta_value:
        - { model: posts, when: { meta_key: { like: "*dashboard_quick_press_last_post_id" } } }
        - { model: terms, when: { meta_key: nav_menu_recently_edited } }
        - model: null
          when: &screens
            meta_key:
              like:
                - "*user-settings*"
                - "*persisted_preferences"
                - "*_per_page"
                - closedpostboxes_*
                - metaboxhidden_*
                - meta-box-order_*
                - manage*columnshidden
                - screen_layout_*
                - community-events-location
                - dismissed_wp_pointers
                - show_welcome_panel
                - default_password_nag
        - { model: null, when: { meta_key: { like: ["*user_level", primary_blog] } } }
    resolve:
      meta_value:
        # Joined, two changes of a role would give the user both.
        - { by: conflict, when: { meta_key: { like: "*capabilities" } } }
        - { by: keep, when: *screens }
        - { by: keep, when: { meta_key: { like: ["*dashboard_quick_press_last_post_id", nav_menu_recently_edited] } } }

  posts:
    matchBy:
      # A theme has one of each.
      - fields: [post_type, post_name]
        when: &themed { post_type: [custom_css, wp_global_styles, wp_template, wp_template_part] }
    distinct:
      post_name:
        - { within: [post_type, post_parent], when: { post_status: [publish, future, private] } }
        - { when: { post_type: attachment } }
    counts:
      comment_count: { model: comments, field: comment_post_ID, when: { comment_approved: "1" } }
    resolve:
      post_modified: greater
      post_modified_gmt: greater
      # A draft's date is that of its last edit.
      post_date:
        [{ by: greater, when: { post_status: [draft, pending, auto-draft] } }, &ours { by: keep, when: *themed }]
      post_date_gmt: *ours
      post_author: *ours
      guid: *ours
    references:
      post_author: users
      # A menu item keeps the parent of its page or its term here, which nothing reads.
      post_parent: [{ model: posts, when: { post_type: { not: nav_menu_item } } }]
      menu_order: null
      post_name:
        - { model: posts, pattern: '^(\d+)-(?:revision|autosave)(?:-v?\d+)?$', when: { post_type: revision } }
        - { model: posts, pattern: '^(\d+)$', when: { post_type: nav_menu_item } }
      # Feed readers take two posts with one guid for the same.
      guid: [{ model: posts, pattern: '[?&;](?:p|page_id|attachment_id)=(\d+)$' }]
      post_content:
        - { model: null, pattern: '"queryId":(\d+)' }
        - { model: null, when: { post_type: customize_changeset } }
    warn:
      - when: { post_type: customize_changeset, post_status: [draft, pending, future] }
        message: unpublished changes of the Customizer keep their old ids of pages, pictures and menus. Discard them, and make them again.
      - when: { post_content: { like: ["*://*/?p=*", "*://*/?page_id=*", "*://*/?attachment_id=*", "*://*/?cat=*"] } }
        message: >-
          a link may name a post by its id, as in https://HOST/?p=12. The preset cannot tell this site's from another's,
          so it follows none. For your own, add a pattern with your address under references.post_content.

  postmeta:
    ids: generated
    partOf: [post_id]
    # These keys have a row for each value.
    matchBy: [{ fields: [post_id, meta_key], when: { meta_key: { not: [_wp_old_slug, _wp_old_date, enclosure] } } }]
    # Themes and plugins keep ids under keys of their own.
    inferPlaces: true
    references:
      post_id: posts
      meta_value:
        - { model: posts, when: { meta_key: [_thumbnail_id, _menu_item_menu_item_parent] } }
        - { model: users, when: { meta_key: _edit_last } }
        - { model: users, pattern: ':(\d+)$', when: { meta_key: _edit_lock } }
        - { model: comments, path: "$.*~", when: { meta_key: _wp_trash_meta_comments_status } }
        # An item with an address of its own names itself.
        - model: posts
          when:
            meta_key: _menu_item_object_id
            post_id: { sibling: { meta_key: _menu_item_type, meta_value: [post_type, custom] } }
        - model: terms
          when:
            meta_key: _menu_item_object_id
            post_id: { sibling: { meta_key: _menu_item_type, meta_value: taxonomy } }
        - model: null
          when:
            meta_key: _menu_item_object_id
            post_id: { sibling: { meta_key: _menu_item_type, meta_value: post_type_archive } }
        - model: null
          when: { meta_key: [_wp_attachment_metadata, _wp_attachment_backup_sizes, _wp_attached_file, _menu_item_url] }
    resolve:
      meta_value: [{ by: keep, when: { meta_key: { like: [_edit_last, _edit_lock, _oembed_*] } } }]

  comments:
    partOf: [comment_post_ID]
    references: { comment_post_ID: posts, comment_parent: comments, user_id: users, comment_karma: null }

  commentmeta:
    ids: generated
    partOf: [comment_id]
    matchBy: [{ fields: [comment_id, meta_key] }]
    inferPlaces: true
    references: { comment_id: comments }

  terms:
    matchBy: [{ fields: [slug, term_taxonomy.taxonomy] }]
    references: { term_group: null }

  termmeta:
    ids: generated
    partOf: [term_id]
    matchBy: [{ fields: [term_id, meta_key] }]
    inferPlaces: true
    references: { term_id: terms }

  term_taxonomy:
    partOf: [term_id]
    references: { term_id: terms, parent: terms }
    counts:
      # An attachment inherits its status.
      count: { model: term_relationships, when: { object_id: { row: { post_status: [publish, inherit] } } } }

  term_relationships:
    partOf: [object_id, term_taxonomy_id]
    references: { object_id: posts, term_taxonomy_id: term_taxonomy, term_order: null }

  links:
    references: { link_owner: users, link_rating: null }
    warn:
      - message: >-
          the categories of a link are kept in the same column as those of a post, and are taken for a post's.
          Check them in the link manager.

  options:
    local:
      - option_name: [siteurl, home, blog_public, upload_path, upload_url_path, ftp_credentials, cron]
      - option_name: [admin_email, new_admin_email, adminhash, admin_email_lifespan]
      - option_name: [db_version, initial_db_version, db_upgraded, fresh_site, user_count, post_count]
      - option_name: [recently_edited, recently_activated, can_compress_scripts, dismissed_update_core]
      - option_name: [auth_key, auth_salt, secure_auth_key, secure_auth_salt, logged_in_key, logged_in_salt]
      - option_name: [nonce_key, nonce_salt, secret_key]
      - option_name: { like: [mailserver_*, recovery_*, https_*, auto_core_update_*, "*_updater.lock"] }
    cache:
      - option_name: { like: [_transient_*, _site_transient_*] }
      - option_name: [rewrite_rules, wp_calendar_block_has_published_posts]
      # Each taxonomy has one, with the children of its terms.
      - { option_name: { like: "*_children" }, option_value: { like: ["a:0:{}", "a:*:{i:*;a:*:{i:0;i:*;}}"] } }
    resolve:
      option_value:
        - { by: union, when: { option_name: sticky_posts } }
        - { by: keep, unrelated: true }
        - { by: union, when: { option_name: [active_plugins, auto_update_plugins, auto_update_themes] } }
      autoload: keep
    references:
      option_value:
        - model: posts
          when:
            option_name: [page_on_front, page_for_posts, wp_page_for_privacy_policy, site_icon, site_logo, sticky_posts]
        - model: terms
          when:
            option_name: { like: [default_category, default_email_category, default_link_category, default_term_*] }
        - { model: terms, path: "$.auto_add[*]", when: { option_name: nav_menu_options } }
        - { model: terms, path: "$.*", when: { option_name: theme_switch_menu_locations } }
        - { model: terms, path: "$.nav_menu_locations.*", when: &theme { option_name: { like: theme_mods_* } } }
        - { model: posts, path: "$.custom_logo", when: *theme }
        - { model: posts, path: "$.custom_css_post_id", when: *theme }
        - { model: posts, path: "$.header_video", when: *theme }
        - { model: posts, path: "$.header_image_data.attachment_id", when: *theme }
        - { model: terms, path: "$.*.nav_menu", when: { option_name: widget_nav_menu } }
        - { model: posts, path: "$.*.attachment_id", when: { option_name: { like: widget_media_* } } }
        - { model: posts, path: "$.*.ids[*]", when: { option_name: widget_media_gallery } }
        - { model: posts, path: "$.*.exclude", pattern: '(\d+)', when: { option_name: widget_pages } }
        - model: null
          when:
            option_name:
              like:
                - "*_per_page"
                - "*_per_rss"
                - "*user_roles"
                - comment_*
                - comments_*
                - thread_comments*
                - page_comments
                - close_comments_*
                - show_*
                - users_can_register
                - finished_*
                - link_manager_enabled
