# Alert rules for Prometheus. Copy this file, name it under rule_files, and adjust it.
# Only RovplaneDown depends on the scrape settings: it takes the jobs whose names start with rovplane.
groups:
  - name: rovplane
    rules:
      - alert: RovplaneDown
        expr: up{job=~"rovplane.*"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.instance }} does not answer Prometheus'
          description: 'See whether the service runs, and read its journal.'

      - alert: RovplaneReloadFailed
        expr: rovplane_reload_ok == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} refused its new settings'
          description: >-
            It runs on with the old ones, but may fail at its next start. `rovplane status` says
            why.

      - alert: RovplaneNoTable
        expr: rovplane_table_loaded == 0
        for: 30m
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.instance }} has no table'
          description: >-
            A data plane cannot validate routes until the daemon has published one. Check the
            daemon, and that both name the same table.

      - alert: RovplaneTableExpiring
        expr: rovplane_table_expiry_timestamp_seconds - time() < 1800
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: 'The table of {{ $labels.instance }} expires within 30 minutes, or has expired'
          description: >-
            The daemon is not renewing it. If table-lifetime is an hour or less, lower this rule's
            threshold.

  - name: rovplane-daemon
    rules:
      - alert: RovplaneNotReady
        expr: rovplane_ready == 0
        for: 30m
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.instance }} is not serving current data'
          description: '`rovplane status` gives the reason as "not ready".'

      - alert: RovplaneSourceFailing
        expr: rovplane_source_ok == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: 'The source of VRPs of {{ $labels.instance }} is failing'
          description: 'The last good set is served until it expires. /log has the error.'

      - alert: RovplaneCannotWriteTable
        expr: rovplane_table_ok == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.instance }} cannot write its table'
          description: 'Data planes get no changes. Check the disk''s space and the folder''s owner.'

      - alert: RovplaneCannotWriteStore
        expr: rovplane_store_ok == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} cannot write its store or history'
          description: 'Check the disk''s space and the folder''s owner.'

      - alert: RovplaneSlurmRefused
        expr: rovplane_slurm_ok == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} cannot use a changed SLURM file'
          description: 'The exceptions from before are still in force. /log has the error.'

      - alert: RovplaneExportStale
        expr: rovplane_export_stale == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: 'The export that {{ $labels.instance }} reads is more than a day old'
          description: 'Check the validator that writes it.'

      - alert: RovplaneTalMissing
        expr: rovplane_missing_tals > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} lacks the TAL of a regional registry'
          description: >-
            Routes of that region are not found, and so not protected. `rovplane status` says where
            to get it.

      - alert: RovplaneTrustAnchorFailing
        expr: rovplane_trust_anchor_ok == 0
        for: 30m
        labels: {severity: critical}
        annotations:
          summary: 'The trust anchor {{ $labels.trust_anchor }} is not valid on {{ $labels.instance }}'
          description: '/log has the reason.'

      - alert: RovplaneVrpsDropped
        expr: rovplane_vrps < 0.9 * max_over_time(rovplane_vrps[2h])
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} has lost over a tenth of its VRPs within two hours'
          description: '`rovplane changes --since 2h` gives the causes.'

      - alert: RovplaneGuardHolding
        expr: rovplane_guard_held_vrps > 0
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} is holding back a mass withdrawal'
          description: >-
            See `rovplane guard`. If the withdrawal was meant, end the hold with --release.

      - alert: RovplaneWatchedVrpChanged
        expr: time() - rovplane_watch_last_alert_timestamp_seconds < 3600
        labels: {severity: warning}
        annotations:
          summary: 'A VRP that {{ $labels.instance }} watches has changed within the hour'
          description: '`rovplane changes --flagged` lists it.'

      - alert: RovplaneManyRepositoriesFailing
        expr: >-
          sum without (uri) (rovplane_repository_failures > bool 0)
          / count without (uri) (rovplane_repository_failures) > 0.5
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} cannot fetch most repositories'
          description: 'A few always fail. This many points to the local network, DNS or firewall.'

      - alert: RovplaneValidatorRestarting
        expr: increase(rovplane_validator_restarts_total[1h]) > 2
        labels: {severity: warning}
        annotations:
          summary: 'The validating process of {{ $labels.instance }} keeps ending'
          description: 'Look in the journal for a lack of memory or a crash.'

      - alert: RovplaneCacheFailing
        expr: rovplane_cache_synced == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} is not in sync with the cache {{ $labels.cache }}'
          description: '/log has the error.'

      - alert: RovplaneRoutersGone
        expr: rovplane_rtr_routers == 0 and max_over_time(rovplane_rtr_routers[1d]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: 'All routers have left {{ $labels.instance }}'
          description: 'They drop its VRPs when their expire timer runs out.'

  - name: rovplane-data-planes
    rules:
      - alert: RovplaneSessionDown
        expr: rovplane_session_established == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: 'The BGP session with {{ $labels.neighbour }} through {{ $labels.instance }} is down'
          description: >-
            `rovplane status` shows its state. A neighbour that was removed stays in the metrics
            until a restart.

      - alert: RovplaneSessionEnded
        expr: increase(rovplane_session_errors_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} ended the session with {{ $labels.neighbour }} for {{ $labels.reason }}'
          description: >-
            One end sent a message that could not safely be passed on. The journal has the details.

      - alert: RovplaneRouteLimitReached
        expr: increase(rovplane_session_dropped_routes_total{reason="route-limit"}[15m]) > 0
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.instance }} is dropping routes from {{ $labels.neighbour }} at the route limit'
          description: 'Look for a leak, or raise the limit.'

      - alert: RovplaneSessionUntagged
        expr: rovplane_session_untagged > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} passes the session with {{ $labels.neighbour }} unvalidated'
          description: '`rovplane status` gives the reason.'

      - alert: RovplaneInvalidExports
        expr: rovplane_session_exported_routes{state="invalid"} > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: 'The router behind {{ $labels.instance }} announces invalid routes to {{ $labels.neighbour }}'
          description: '`rovplane routes --exported --state invalid` lists them.'

      - alert: RovplanePortDown
        expr: rovplane_dpdk_port_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: 'The link of {{ $labels.port }} on {{ $labels.instance }} is down'
          description: 'No traffic passes this port.'

      - alert: RovplanePortNotAttached
        expr: rovplane_dpdk_port_attached == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.instance }} is not attached to the port {{ $labels.port }}'
          description: >-
            Sessions on it are not validated. Check that neighbour-port names a port that the
            program has.

      - alert: RovplaneHookNotAttached
        expr: rovplane_ebpf_attached == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: 'The eBPF hooks of {{ $labels.instance }} are not attached'
          description: 'They are attached once there is a table.'

      - alert: RovplaneHookEndedSession
        expr: increase(rovplane_ebpf_failed_sessions_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: 'The eBPF hook of {{ $labels.instance }} ended the session with {{ $labels.neighbour }} for {{ $labels.reason }}'
          description: 'It ends a session in place of sending wrong bytes.'

      - alert: RovplaneOnChangeFailing
        expr: increase(rovplane_ebpf_on_change_failures_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: 'The on-change command of {{ $labels.instance }} fails'
          description: 'Routes that were already sent keep their old state until it succeeds.'
