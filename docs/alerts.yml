# Example alert rules for Prometheus. They expect the scrape job to be named ddtd.
# reference/counters.md explains each metric.
groups:
  - name: ddtd
    rules:
      - alert: DdtdDown
        expr: up{job="ddtd"} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "ddtd does not answer scrapes. See 'systemctl status ddtd'."

      - alert: DdtdRestarting
        expr: changes(ddtd_start_time_seconds[30m]) > 2
        labels: { severity: warning }
        annotations:
          summary: "ddtd keeps restarting. See 'journalctl -u ddtd'."

      - alert: DdtdReloadFailed
        expr: ddtd_config_last_reload_successful == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The configuration on disk is not the live one. 'ddtctl reload' says why."

      - alert: DdtdLinkDown
        expr: ddtd_port_link_up == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "The link of {{ $labels.port }} is down."

      - alert: DdtdNicLosingFrames
        expr: >
          rate(ddtd_port_rx_missed_total[5m]) + rate(ddtd_port_rx_errors_total[5m])
          + rate(ddtd_port_tx_errors_total[5m]) > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.port }} loses frames. Check the cable, or add workers."

      - alert: DdtdMbufsLow
        expr: ddtd_port_free_mbufs / ddtd_port_mbufs < 0.05
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.port }} is nearly out of packet buffers."

      - alert: DdtdOverloaded
        expr: >
          rate(ddtd_drops_total{reason=~".*_full|.*_share|.*_busy|too_late|no_mbuf|pending_evicted"}[5m])
          > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "ddtd is shedding load: {{ $labels.reason }}."

      - alert: DdtdRateLimiting
        expr: rate(ddtd_drops_total{reason="rate_limited"}[5m]) > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Answers are over the rate limit: a reflection attack, or a client to exempt."

      - alert: DdtdRequestsLooping
        expr: rate(ddtd_drops_total{reason=~"hop_limit|bouncing"}[5m]) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Requests go round in a loop. Check the locators in 'ddtctl registrations'."

      - alert: DdtdLookupsFailing
        expr: >
          sum without (reason)
            (rate(ddtd_drops_total{reason=~"lookup_timeout|lookup_failed|query_limit"}[5m]))
          / rate(ddtd_cache_misses_total[5m]) > 0.1
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "Over a tenth of the resolver's walks fail. See 'ddtctl nodes'."

      - alert: DdtdValidationFailing
        expr: rate(ddtd_drops_total{reason=~"signature_.*|key_unknown|key_revoked"}[5m]) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Referrals do not validate: {{ $labels.reason }}. See 'ddtctl history'."

      - alert: DdtdRegistersRefused
        expr: rate(ddtd_drops_total{reason=~"register_.*"}[5m]) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Registers are refused: {{ $labels.reason }}. See 'ddtctl sites'."

      - alert: DdtdRegistrationsLost
        expr: ddtd_registrations < max_over_time(ddtd_registrations[1h]) / 2
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Over half of the last hour's registrations have gone."

      - alert: DdtdNearLimit
        expr: >
          ddtd_registrations / ddtd_registrations_limit > 0.9
          or ddtd_sessions / ddtd_sessions_limit > 0.9
          or ddtd_pending_lookups / ddtd_pending_lookups_limit > 0.9
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Registrations, sessions or lookups are near their limit. See 'ddtctl status'."

      # ddtd renews a signature before half of its validity has passed. Keep this threshold below
      # half of signing.negative_validity_s.
      - alert: DdtdSignatureExpiring
        expr: ddtd_signing_earliest_expiry_timestamp_seconds - time() < 1800
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "A signature expires within half an hour, so the signer is not keeping up."

      - alert: DdtdSigningBehind
        expr: ddtd_signing_referrals_signed < ddtd_signing_referrals
        for: 2h
        labels: { severity: warning }
        annotations:
          summary: "Some referrals are still not signed with the configured keys."

      - alert: DdtdStateNotSaved
        expr: ddtd_state_age_seconds > 30
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "The state is not being saved, so a restart would be cold. See 'ddtctl status'."
