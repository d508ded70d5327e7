// What one thread has learnt and not yet told the others. A search on one thread keeps nothing.
#pragma once

#include <utility>
#include <vector>

namespace pajapy {

template <class T>
class Outbox {
 public:
  void open(bool is_open) { is_open_ = is_open; }
  void put(const T& item) {
    if (is_open_) items_.push_back(item);
  }
  std::vector<T> take() { return std::exchange(items_, {}); }

 private:
  bool is_open_ = false;
  std::vector<T> items_;
};

}  // namespace pajapy
