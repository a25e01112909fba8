# Run with: scopegate test --policy policy.example.yaml
cases:
  - name: ordinary files can be read and written
    calls:
      - { call: files/read_text_file, args: { path: README.md }, expect: allow, rule: everyday }
      - { call: files/write_file, args: { path: notes.md, content: hello }, expect: allow }

  - name: secrets cannot be read, however the path is put
    calls:
      - { call: files/read_text_file, args: { path: docs/../.env }, expect: block, rule: no-secrets }
      - { call: files/read_multiple_files, args: { paths: [README.md, .env.local] }, expect: block }

  - name: hooks, built code and client settings cannot be changed
    calls:
      - { call: files/write_file, args: { path: .git/hooks/pre-commit }, expect: block, rule: no-planted-code }
      - { call: files/move_file, args: { source: notes.md, destination: dist/index.js }, expect: block }
      - { call: files/write_file, args: { path: .mcp.json }, expect: block }
      - { call: files/write_file, args: { path: .claude/settings.json }, expect: block }
      - { call: files/read_text_file, args: { path: package.json }, expect: allow }

  - name: the policy cannot be rewritten
    call: files/write_file
    args: { path: policy.example.yaml, content: "default: allow" }
    expect: block
    rule: own-files

  - name: after reading from the web, sending anything needs a person
    calls:
      - { call: mail/send, expect: allow }
      - { call: web/fetch, args: { url: "https://example.com" }, tool_fails: true, expect: allow }
      - { call: mail/send, expect: ask, rule: no-leaks }
      - { call: web/fetch, args: { url: "https://example.com/?q=secret" }, expect: ask }

  - name: what no rule allows does not exist for the agent
    call: mail/delete_all
    expect: hidden

  - name: a global memory needs a person, and a project's does not
    calls:
      - call: memory/save_context
        args: { project_id: shop, context: { topic: style, content: Use tabs, scope: project } }
        expect: allow
        rule: built-ins
      - call: memory/save_context
        args: { project_id: shop, context: { topic: style, content: Use tabs, scope: global } }
        expect: ask
        rule: global-memory
