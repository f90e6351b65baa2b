<clickhouse>
  <users><default remove="remove"/></users>
</clickhouse>
