.PHONY: dashboards dist dist-test

dashboards:
	rm -rf deploy/grafana/dashboards
	go run ./cmd/collector dashboards export --collector-url http://127.0.0.1:9189 deploy/grafana/dashboards

dist:
	deploy/packaging/dist.sh dist

dist-test:
	deploy/packaging/test.sh
