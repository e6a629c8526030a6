name: Two phases
description: A quiet phase and a harsh one for the reconfiguring triplex, after Sjogren (2015). For `mrspn mission`.
net: ../sjogren_mission.yaml
phases:
  - {name: cruise, duration: 10}
  - {name: landing, duration: 5, set: {lambda: 0.01, delta: 0.5}}
