name: rentals
profile: rentals

flags:
  send_anonymous_usage_stats: false
