kind: phone
min_count: 10
vowels: null
