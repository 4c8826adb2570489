# Input for `promtool test rules`. Every rule of docs/alerts.yml must fire on the instance "bad",
# and none on the instance "good".
rule_files: [ ../../../docs/alerts.yml ]
tests:
  - interval: 1m
    input_series:
      - { series: 'up{job="ddtd",instance="good"}', values: 1x130 }
      - { series: 'up{job="ddtd",instance="bad"}', values: 0x130 }
      - { series: 'ddtd_start_time_seconds{instance="good"}', values: 0x110 6600x19 }
      - { series: 'ddtd_start_time_seconds{instance="bad"}', values: 0+60x130 }
      - { series: 'ddtd_config_last_reload_successful{instance="good"}', values: 1x130 }
      - { series: 'ddtd_config_last_reload_successful{instance="bad"}', values: 0x130 }
      - { series: 'ddtd_port_link_up{port="ddt0",instance="good"}', values: 1x130 }
      - { series: 'ddtd_port_link_up{port="ddt0",instance="bad"}', values: 0x130 }
      - { series: 'ddtd_port_rx_missed_total{port="ddt0",instance="good"}', values: 0+6x130 }
      - { series: 'ddtd_port_rx_missed_total{port="ddt0",instance="bad"}', values: 0+600x130 }
      - { series: 'ddtd_port_rx_errors_total{port="ddt0",instance="good"}', values: 0x130 }
      - { series: 'ddtd_port_rx_errors_total{port="ddt0",instance="bad"}', values: 0x130 }
      - { series: 'ddtd_port_tx_errors_total{port="ddt0",instance="good"}', values: 0x130 }
      - { series: 'ddtd_port_tx_errors_total{port="ddt0",instance="bad"}', values: 0x130 }
      - { series: 'ddtd_port_mbufs{port="ddt0",instance="good"}', values: 8000x130 }
      - { series: 'ddtd_port_mbufs{port="ddt0",instance="bad"}', values: 8000x130 }
      - { series: 'ddtd_port_free_mbufs{port="ddt0",instance="good"}', values: 4000x130 }
      - { series: 'ddtd_port_free_mbufs{port="ddt0",instance="bad"}', values: 100x130 }
      - { series: 'ddtd_cache_misses_total{instance="good"}', values: 0+600x130 }
      - { series: 'ddtd_cache_misses_total{instance="bad"}', values: 0+600x130 }
      - { series: 'ddtd_drops_total{reason="malformed",instance="good"}', values: 0+600x130 }
      - { series: 'ddtd_drops_total{reason="malformed",instance="bad"}', values: 0x130 }
      - { series: 'ddtd_drops_total{reason="tx_full",instance="good"}', values: 0+6x130 }
      - { series: 'ddtd_drops_total{reason="tx_full",instance="bad"}', values: 0+600x130 }
      - { series: 'ddtd_drops_total{reason="rate_limited",instance="good"}', values: 0+6x130 }
      - { series: 'ddtd_drops_total{reason="rate_limited",instance="bad"}', values: 0+600x130 }
      - { series: 'ddtd_drops_total{reason="hop_limit",instance="good"}', values: 5x130 }
      - { series: 'ddtd_drops_total{reason="hop_limit",instance="bad"}', values: 0+1x130 }
      - { series: 'ddtd_drops_total{reason="lookup_timeout",instance="good"}', values: 0+6x130 }
      - { series: 'ddtd_drops_total{reason="lookup_timeout",instance="bad"}', values: 0+120x130 }
      - { series: 'ddtd_drops_total{reason="signature_time",instance="good"}', values: 5x130 }
      - { series: 'ddtd_drops_total{reason="signature_time",instance="bad"}', values: 0+1x130 }
      - { series: 'ddtd_drops_total{reason="register_replay",instance="good"}', values: 0x122 1x7 }
      - { series: 'ddtd_drops_total{reason="register_replay",instance="bad"}', values: 0+1x130 }
      - { series: 'ddtd_registrations{instance="good"}', values: 100x100 80x29 }
      - { series: 'ddtd_registrations{instance="bad"}', values: 100x100 10x29 }
      - { series: 'ddtd_registrations_limit{instance="good"}', values: 1000x130 }
      - { series: 'ddtd_registrations_limit{instance="bad"}', values: 1000x130 }
      - { series: 'ddtd_sessions{instance="good"}', values: 0x130 }
      - { series: 'ddtd_sessions{instance="bad"}', values: 950x130 }
      - { series: 'ddtd_sessions_limit{instance="good"}', values: 0x130 }
      - { series: 'ddtd_sessions_limit{instance="bad"}', values: 1000x130 }
      - { series: 'ddtd_signing_earliest_expiry_timestamp_seconds{instance="good"}', values: 3600+60x130 }
      - { series: 'ddtd_signing_earliest_expiry_timestamp_seconds{instance="bad"}', values: 8000x130 }
      - { series: 'ddtd_signing_referrals{instance="good"}', values: 10x130 }
      - { series: 'ddtd_signing_referrals{instance="bad"}', values: 10x130 }
      - { series: 'ddtd_signing_referrals_signed{instance="good"}', values: 0x30 10x99 }
      - { series: 'ddtd_signing_referrals_signed{instance="bad"}', values: 9x130 }
      - { series: 'ddtd_state_age_seconds{instance="good"}', values: 4x130 }
      - { series: 'ddtd_state_age_seconds{instance="bad"}', values: 0+60x130 }
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 125m
        exp_samples:
          - { labels: '{alertname="DdtdDown",instance="bad"}', value: 1 }
          - { labels: '{alertname="DdtdRestarting",instance="bad"}', value: 1 }
          - { labels: '{alertname="DdtdReloadFailed",instance="bad"}', value: 1 }
          - { labels: '{alertname="DdtdLinkDown",instance="bad"}', value: 1 }
          - { labels: '{alertname="DdtdNicLosingFrames",instance="bad"}', value: 1 }
          - { labels: '{alertname="DdtdMbufsLow",instance="bad"}', value: 1 }
          - { labels: '{alertname="DdtdOverloaded",instance="bad"}', value: 1 }
          - { labels: '{alertname="DdtdRateLimiting",instance="bad"}', value: 1 }
          - { labels: '{alertname="DdtdRequestsLooping",instance="bad"}', value: 1 }
          - { labels: '{alertname="DdtdLookupsFailing",instance="bad"}', value: 1 }
          - { labels: '{alertname="DdtdValidationFailing",instance="bad"}', value: 1 }
          - { labels: '{alertname="DdtdRegistersRefused",instance="bad"}', value: 1 }
          - { labels: '{alertname="DdtdRegistrationsLost",instance="bad"}', value: 1 }
          - { labels: '{alertname="DdtdNearLimit",instance="bad"}', value: 1 }
          - { labels: '{alertname="DdtdSignatureExpiring",instance="bad"}', value: 1 }
          - { labels: '{alertname="DdtdSigningBehind",instance="bad"}', value: 1 }
          - { labels: '{alertname="DdtdStateNotSaved",instance="bad"}', value: 1 }
