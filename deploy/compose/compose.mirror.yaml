# Hands a mirror port of the host to the collector. It needs Compose 2.36 and Docker 28.1.
# MIRROR=eth1 docker compose -f compose.yaml -f compose.mirror.yaml up --build --detach
services:
  collector:
    environment:
      PATHWITNESS_INTERFACES: mirror0
    networks:
      default: {}
      mirror: {interface_name: mirror0}

networks:
  mirror:
    driver: macvlan
    internal: true
    driver_opts:
      parent: ${MIRROR:?name the interface that receives the mirrored traffic}
      macvlan_mode: passthru
