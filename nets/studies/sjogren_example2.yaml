name: Example 2
description: >
  Example 2 of Sjogren (2015): the system fails if the nodes recover while the network reconfigures.
  For `mrspn coincidence`.
times: [1, 10, 100, 1000]
submodels:
  - {net: ../sjogren_nodes.yaml, in: B}
  - {net: ../sjogren_network.yaml, in: Y}
