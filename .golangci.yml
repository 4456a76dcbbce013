version: "2"

run:
  build-tags: [large, install, clients, docker, postgres, mutants, etcd, ceph, monitoring]

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

linters:
  default: standard
  enable: [depguard, errorlint, gocritic, misspell, revive, unconvert, unparam]
  exclusions:
    rules:
      # The comparison is in the pointer checks that cgo generates.
      - {path: storage/rados/librados/, linters: [gocritic], text: dupSubExpr}
  settings:
    # The layers of docs/architecture.md. Each rule keeps one row's packages
    # out of the rows below it.
    depguard:
      rules:
        server:
          files: ["!$test", "${base-path}/{pgwire,sqlrpc,client,console,metrics,sql,backup,election,membership,recovery,mvcc,btree,lcs,routing,invalidation,policy,gtm,gcs,wal,storage,transport,message,page,ident,certs}/**"]
          deny:
            - {pkg: github.com/batondb/baton/server, desc: it is in a higher layer}
            - {pkg: github.com/batondb/baton/admin, desc: it is in a higher layer}
            - {pkg: github.com/batondb/baton/shell, desc: it is in a higher layer}
            - {pkg: github.com/batondb/baton/csvimport, desc: it is in a higher layer}
            - {pkg: github.com/batondb/baton/tpcc, desc: it is in a higher layer}
            - {pkg: github.com/batondb/baton/sysbench, desc: it is in a higher layer}
        pgwire:
          files: ["!$test", "${base-path}/{sql,backup,election,membership,recovery,mvcc,btree,lcs,routing,invalidation,policy,gtm,gcs,wal,storage,transport,message,page,ident,certs}/**"]
          deny:
            - {pkg: github.com/batondb/baton/pgwire, desc: it is in a higher layer}
            - {pkg: github.com/batondb/baton/console, desc: it is in a higher layer}
            - {pkg: github.com/batondb/baton/metrics, desc: it is in a higher layer}
            - {pkg: github.com/batondb/baton/sqlrpc, desc: it is in a higher layer}
            - {pkg: github.com/batondb/baton/client, desc: it is in a higher layer}
        sql:
          files: ["!$test", "${base-path}/{backup,election,membership,recovery,mvcc,btree,lcs,routing,invalidation,policy,gtm,gcs,wal,storage,transport,message,page,ident,certs}/**"]
          deny:
            - {pkg: github.com/batondb/baton/sql/, desc: it is in a higher layer}
        backup:
          files: ["!$test", "${base-path}/{election,membership,recovery,mvcc,btree,lcs,routing,invalidation,policy,gtm,gcs,wal,storage,transport,message,page,ident,certs}/**"]
          deny:
            - {pkg: github.com/batondb/baton/backup, desc: it is in a higher layer}
        membership:
          files: ["!$test", "${base-path}/{mvcc,btree,lcs,routing,invalidation,policy,gtm,gcs,wal,storage,transport,message,page,ident,certs}/**"]
          deny:
            - {pkg: github.com/batondb/baton/election, desc: it is in a higher layer}
            - {pkg: github.com/batondb/baton/membership, desc: it is in a higher layer}
            - {pkg: github.com/batondb/baton/recovery, desc: it is in a higher layer}
        mvcc:
          files: ["!$test", "${base-path}/{btree,lcs,routing,invalidation,policy,gtm,gcs,wal,storage,transport,message,page,ident,certs}/**"]
          deny:
            - {pkg: github.com/batondb/baton/mvcc, desc: it is in a higher layer}
        btree:
          files: ["!$test", "${base-path}/{lcs,routing,invalidation,policy,gtm,gcs,wal,storage,transport,message,page,ident,certs}/**"]
          deny:
            - {pkg: github.com/batondb/baton/btree, desc: it is in a higher layer}
        lcs:
          files: ["!$test", "${base-path}/{routing,invalidation,policy,gtm,gcs,wal,storage,transport,message,page,ident,certs}/**"]
          deny:
            - {pkg: github.com/batondb/baton/lcs, desc: it is in a higher layer}
        routing:
          files: ["!$test", "${base-path}/{gtm,gcs,wal,storage,transport,message,page,ident,certs}/**"]
          deny:
            - {pkg: github.com/batondb/baton/routing, desc: it is in a higher layer}
            - {pkg: github.com/batondb/baton/invalidation, desc: it is in a higher layer}
            - {pkg: github.com/batondb/baton/policy, desc: it is in a higher layer}
        gtm:
          files: ["!$test", "${base-path}/{storage,transport,message,page,ident,certs}/**"]
          deny:
            - {pkg: github.com/batondb/baton/gtm, desc: it is in a higher layer}
            - {pkg: github.com/batondb/baton/gcs, desc: it is in a higher layer}
            - {pkg: github.com/batondb/baton/wal, desc: it is in a higher layer}
        storage:
          files: ["!$test", "${base-path}/{message,page,ident,certs}/**"]
          deny:
            - {pkg: github.com/batondb/baton/storage, desc: it is in a higher layer}
            - {pkg: github.com/batondb/baton/transport, desc: it is in a higher layer}
        message:
          files: ["!$test", "${base-path}/{page,ident,certs}/**"]
          deny:
            - {pkg: github.com/batondb/baton/message, desc: it is in a higher layer}
        page:
          files: ["!$test", "${base-path}/ident/**"]
          deny:
            - {pkg: github.com/batondb/baton/page, desc: it is in a higher layer}
