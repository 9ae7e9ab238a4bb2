# Redmine 5 and 6. The facts are from its models, which declare what its tables do not.
knownBy: [issues, journals, journal_details, trackers, enumerations]

models:
  users:
    matchBy:
      - { fields: [login], when: { type: User } }
      - { fields: [lastname], when: { type: Group } }
      - { fields: [type], when: { type: [AnonymousUser, GroupAnonymous, GroupNonMember] } }
    resolve:
      {
        hashed_password: keep,
        salt: keep,
        passwd_changed_on: keep,
        created_on: keep,
        updated_on: greater,
        last_login_on: greater,
      }
    references: { auth_source_id: auth_sources }
  auth_sources: { naturalKey: [name] }
  email_addresses:
    {
      naturalKey: [address],
      partOf: [user_id],
      resolve: &stamps { created_on: keep, updated_on: greater },
      references: { user_id: users },
    }
  groups_users: { references: { group_id: users, user_id: users } }
  tokens: { local: [{ action: [session, autologin] }], references: { user_id: users } }
  user_preferences:
    matchBy: [{ fields: [user_id] }]
    resolve: { others: keep }
    references:
      user_id: users
      others:
        - { model: projects, pattern: ':(?:bookmarked|recently_used)_project_ids: ["'']?(\d[\d,]*)' }
        - { model: queries, pattern: ':(?:query_id|default_issue_query|default_project_query): ["'']?(\d+)' }
        - { model: custom_fields, pattern: &field '\bcf_(\d+)' }

  roles:
    naturalKey: [name]
    resolve: &ranked { position: keep }
    references:
      default_time_entry_activity_id: enumerations
      settings:
        - { model: trackers, pattern: '- ["'']?(?<=\npermissions_tracker_ids:.*\n(?: .*\n)* +- ["'']?)(\d+)' }
  roles_managed_roles: { references: { role_id: roles, managed_role_id: roles } }
  members: { resolve: *stamps, references: { user_id: users, project_id: projects } }
  member_roles:
    partOf: [member_id]
    matchBy: [{ fields: [member_id, role_id] }]
    references: { member_id: members, role_id: roles, inherited_from: member_roles }

  projects:
    naturalKey: [identifier]
    resolve: *stamps
    references:
      parent_id: projects
      default_version_id: versions
      default_assigned_to_id: users
      default_issue_query_id: queries
      # The links of Redmine's own markup. It makes none in code, which the first pattern steps over.
      description: &links
        - model: issues
          pattern: '<pre\b[^]*?</pre>|<code\b[^]*?</code>|```[^]*?```|`[^`\n]*`|(?:^|[\s(,\[>-])##?(\d+)(?![A-Za-z\d])'
        - { model: documents, pattern: '(?:^|[\s(,\[>-])document#(\d+)(?![A-Za-z\d])' }
        - { model: versions, pattern: '(?:^|[\s(,\[>-])version#(\d+)(?![A-Za-z\d])' }
        - { model: boards, pattern: '(?:^|[\s(,\[>-])forum#(\d+)(?![A-Za-z\d])' }
        - { model: messages, pattern: '(?:^|[\s(,\[>-])message#(\d+)(?![A-Za-z\d])' }
        - { model: news, pattern: '(?:^|[\s(,\[>-])news#(\d+)(?![A-Za-z\d])' }
        - { model: projects, pattern: '(?:^|[\s(,\[>-])project#(\d+)(?![A-Za-z\d])' }
        - { model: users, pattern: '(?:^|[\s(,\[>-])user#(\d+)(?![A-Za-z\d])' }
  enabled_modules: { matchBy: [{ fields: [project_id, name] }], references: { project_id: projects } }
  projects_trackers: { references: { project_id: projects, tracker_id: trackers } }
  versions: { naturalKey: [project_id, name], resolve: *stamps, references: { project_id: projects } }

  trackers:
    { naturalKey: [name], resolve: *ranked, references: { default_status_id: issue_statuses, fields_bits: null } }
  issue_statuses: { naturalKey: [name], resolve: *ranked }
  issue_categories: { naturalKey: [project_id, name], references: { project_id: projects, assigned_to_id: users } }
  enumerations:
    naturalKey: [type, name, project_id]
    resolve: { position: keep, position_name: keep }
    references: { project_id: projects, parent_id: enumerations }
  workflows:
    matchBy:
      - {
          fields: [type, tracker_id, role_id, old_status_id, new_status_id, author, assignee],
          when: { type: WorkflowTransition },
        }
      - { fields: [type, tracker_id, role_id, old_status_id, field_name], when: { type: WorkflowPermission } }
    references:
      tracker_id: trackers
      old_status_id: issue_statuses
      new_status_id: issue_statuses
      role_id: roles
      field_name: [{ model: custom_fields, pattern: '^(\d+)$' }]

  issues:
    resolve: { updated_on: greater, lock_version: greater }
    references:
      tracker_id: trackers
      project_id: projects
      category_id: issue_categories
      status_id: issue_statuses
      assigned_to_id: users
      priority_id: enumerations
      fixed_version_id: versions
      author_id: users
      parent_id: issues
      root_id: issues
      description: *links
  issue_relations: { references: { issue_from_id: issues, issue_to_id: issues } }
  journals:
    partOf: [journalized_id]
    generic: { journalized: { type: journalized_type, id: journalized_id, targets: { Issue: issues } } }
    references: { user_id: users, updated_by_id: users, notes: *links }
  journal_details:
    partOf: [journal_id]
    history: true
    references:
      journal_id: journals
      prop_key:
        [{ model: custom_fields, when: { property: cf } }, { model: attachments, when: { property: attachment } }]
      old_value: &changed
        - { model: issues, when: { property: relation } }
        - { model: issues, when: { property: attr, prop_key: [parent_id, child_id] } }
        - { model: projects, when: { property: attr, prop_key: project_id } }
        - { model: trackers, when: { property: attr, prop_key: tracker_id } }
        - { model: issue_statuses, when: { property: attr, prop_key: status_id } }
        - { model: issue_categories, when: { property: attr, prop_key: category_id } }
        - { model: enumerations, when: { property: attr, prop_key: priority_id } }
        - { model: versions, when: { property: attr, prop_key: fixed_version_id } }
        - { model: users, when: { property: attr, prop_key: [assigned_to_id, author_id] } }
        - { model: null }
      value: *changed
    warn:
      - when: { property: cf, value: { like: ["1*", "2*", "3*", "4*", "5*", "6*", "7*", "8*", "9*"] } }
        message: >-
          an issue's history has a number for a custom field. If that field names users, versions, keys or files, the
          history keeps their old ids and shows other ones. The field's present value is right.
  time_entries:
    references: { project_id: projects, user_id: users, issue_id: issues, activity_id: enumerations, author_id: users }
  watchers:
    partOf: [watchable_id, user_id]
    matchBy: [{ fields: [watchable_type, watchable_id, user_id] }]
    generic:
      watchable:
        type: watchable_type
        id: watchable_id
        targets:
          {
            Issue: issues,
            Message: messages,
            News: news,
            Board: boards,
            Wiki: wikis,
            WikiPage: wiki_pages,
            EnabledModule: enabled_modules,
          }
    references: { user_id: users }
  reactions:
    generic: { reactable: { type: reactable_type, id: reactable_id } }
    references: { user_id: users }

  custom_fields:
    naturalKey: [type, name]
    resolve: *ranked
    references:
      format_store: [{ model: roles, pattern: '- ["'']?(?<=\nuser_role:.*\n(?:-.*\n)*- ["'']?)(\d+)' }]
      default_value: [{ model: custom_field_enumerations, when: { field_format: enumeration } }]
  custom_field_enumerations:
    matchBy: [{ fields: [custom_field_id, name] }]
    resolve: *ranked
    references: { custom_field_id: custom_fields }
  custom_fields_projects: { references: { custom_field_id: custom_fields, project_id: projects } }
  custom_fields_roles: { references: { custom_field_id: custom_fields, role_id: roles } }
  custom_fields_trackers: { references: { custom_field_id: custom_fields, tracker_id: trackers } }
  custom_values:
    partOf: [customized_id]
    matchBy: [{ fields: [customized_type, customized_id, custom_field_id] }]
    generic:
      customized:
        type: customized_type
        id: customized_id
        targets:
          {
            Issue: issues,
            Project: projects,
            Principal: users,
            Version: versions,
            Document: documents,
            Enumeration: enumerations,
            TimeEntry: time_entries,
          }
    references:
      custom_field_id: custom_fields
      value:
        - { model: users, when: { custom_field_id: { row: { field_format: user } } } }
        - { model: versions, when: { custom_field_id: { row: { field_format: version } } } }
        - { model: custom_field_enumerations, when: { custom_field_id: { row: { field_format: enumeration } } } }
        - { model: attachments, when: { custom_field_id: { row: { field_format: attachment } } } }
        - { model: null }

  queries:
    matchBy: [{ fields: [type, name, user_id], when: { visibility: 2 } }]
    references:
      project_id: projects
      user_id: users
      column_names: &fields [{ model: custom_fields, pattern: *field }]
      sort_criteria: *fields
      group_by: *fields
      options: *fields
      # YAML, with a list of values under the name of each filter.
      filters:
        - { model: custom_fields, pattern: *field }
        - model: projects
          pattern: '- ["'']?(?<=\n(?:project_id|subproject_id): *\n(?: .*\n)* +- ["'']?)(\d+)'
        - model: trackers
          pattern: '- ["'']?(?<=\n(?:(?:issue\.)?tracker_id): *\n(?: .*\n)* +- ["'']?)(\d+)'
        - model: issue_statuses
          pattern: '- ["'']?(?<=\n(?:(?:issue\.)?status_id): *\n(?: .*\n)* +- ["'']?)(\d+)'
        - model: issue_categories
          pattern: '- ["'']?(?<=\n(?:(?:issue\.)?category_id): *\n(?: .*\n)* +- ["'']?)(\d+)'
        - model: versions
          pattern: '- ["'']?(?<=\n(?:(?:issue\.)?fixed_version_id): *\n(?: .*\n)* +- ["'']?)(\d+)'
        - model: enumerations
          pattern: '- ["'']?(?<=\n(?:priority_id|activity_id): *\n(?: .*\n)* +- ["'']?)(\d+)'
        - model: roles
          pattern: '- ["'']?(?<=\n(?:assigned_to_role): *\n(?: .*\n)* +- ["'']?)(\d+)'
        - model: users
          pattern: '- ["'']?(?<=\n(?:assigned_to_id|author_id|watcher_id|user_id|updated_by|last_updated_by|member_of_group): *\n(?: .*\n)* +- ["'']?)(\d+)'
        - model: issues
          pattern: '- ["'']?(?<=\n(?:issue_id|child_id|relates|blocks|blocked|precedes|follows): *\n(?: .*\n)* +- ["'']?)(\d+)'
  queries_roles: { references: { query_id: queries, role_id: roles } }

  boards:
    counts:
      messages_count: { model: messages, field: board_id }
      topics_count: { model: messages, field: board_id, when: { parent_id: null } }
    resolve: { last_message_id: greater }
    references: { project_id: projects, last_message_id: messages, parent_id: boards }
  messages:
    counts: { replies_count: { model: messages, field: parent_id } }
    resolve: { last_reply_id: greater, updated_on: greater }
    references: { board_id: boards, parent_id: messages, author_id: users, last_reply_id: messages, content: *links }
  news:
    counts: { comments_count: comments }
    references: { project_id: projects, author_id: users, description: *links }
  comments:
    generic: { commented: { type: commented_type, id: commented_id, targets: { News: news } } }
    references: { author_id: users, content: *links }
  documents: { references: { project_id: projects, category_id: enumerations, description: *links } }
  attachments:
    partOf: [container_id]
    resolve: { downloads: greater }
    generic:
      container:
        type: container_type
        id: container_id
        targets:
          {
            Issue: issues,
            Project: projects,
            Version: versions,
            Document: documents,
            Message: messages,
            News: news,
            WikiPage: wiki_pages,
            CustomValue: custom_values,
          }
    references: { author_id: users }

  wikis: { matchBy: [{ fields: [project_id] }], references: { project_id: projects } }
  wiki_pages: { naturalKey: [wiki_id, title], resolve: *stamps, references: { wiki_id: wikis, parent_id: wiki_pages } }
  wiki_contents:
    {
      partOf: [page_id],
      matchBy: [{ fields: [page_id] }],
      references: { page_id: wiki_pages, author_id: users, text: *links },
    }
  wiki_content_versions:
    partOf: [wiki_content_id]
    matchBy: [{ fields: [wiki_content_id, version] }]
    references: { wiki_content_id: wiki_contents, page_id: wiki_pages, author_id: users }
  wiki_redirects:
    { matchBy: [{ fields: [wiki_id, title] }], references: { wiki_id: wikis, redirects_to_wiki_id: wikis } }

  repositories: { matchBy: [{ fields: [project_id, url] }], references: { project_id: projects } }
  changesets: { references: { repository_id: repositories, user_id: users } }
  changes: { matchBy: [{ fields: [changeset_id, action, path] }], references: { changeset_id: changesets } }
  changeset_parents: { references: { changeset_id: changesets, parent_id: changesets } }
  changesets_issues: { references: { changeset_id: changesets, issue_id: issues } }

  # An import is the state of a form, and its file is on the other server.
  imports: { local: true, references: { user_id: users, settings: null } }
  import_items: { local: true, references: { import_id: imports, obj_id: null, unique_id: null } }

  settings:
    naturalKey: [name]
    local: [{ name: [host_name, protocol, mail_from, sys_api_key, mail_handler_api_key] }]
    resolve: { value: [{ by: keep, unrelated: true }], updated_on: greater }
    references:
      value:
        - { model: trackers, pattern: '(\d+)', when: { name: default_projects_tracker_ids } }
        - { model: roles, when: { name: new_project_user_role_id } }
        - { model: enumerations, when: { name: commit_logtime_activity_id } }
        - { model: queries, when: { name: [default_issue_query, default_project_query] } }
        - {
            model: issue_statuses,
            pattern: '\bstatus_id: ["'']?(\d+)',
            when: &commits { name: commit_update_keywords },
          }
        - { model: trackers, pattern: '\bif_tracker_id: ["'']?(\d+)', when: *commits }
        - { model: custom_fields, pattern: *field, when: { name: { like: "*_list_default*" } } }
