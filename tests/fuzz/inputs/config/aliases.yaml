groups:
  a: &g {join: yes}
  b: {<<: [*g], optimize: cost}
listen: "[::]:1"
