name: Farplug
