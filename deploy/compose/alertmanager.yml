route:
  receiver: on-call
  group_by: [alertname, instance]

receivers:
  # Add email_configs, slack_configs or the like. Until then, alerts show only on Alertmanager's page.
  - name: on-call
