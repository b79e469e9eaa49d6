version: 2
updates:
  - package-ecosystem: cargo
    directory: /
    schedule: {interval: weekly}
    groups:
      compatible: {update-types: [minor, patch]}
  - package-ecosystem: npm
    directories: [/, /tests/bench, /tests/outside/sdks]
    schedule: {interval: monthly}
  - package-ecosystem: github-actions
    directory: /
    schedule: {interval: monthly}
