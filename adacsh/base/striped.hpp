#pragma once

#include <array>

#include "adacsh/base/per_thread.hpp"

namespace adacsh {

/// Several copies of a set of counters, so that threads seldom write to the same cache line.
/// Threads may share a copy, so `T` must be safe from many.
template <typename T>
class Striped {
 public:
  T& mine() { return stripes_[ThreadNumber::get() % stripes_.size()].value; }
  void for_each(const auto& visit) {
    for (Stripe& stripe : stripes_) visit(stripe.value);
  }
  void for_each(const auto& visit) const {
    for (const Stripe& stripe : stripes_) visit(stripe.value);
  }

 private:
  struct alignas(64) Stripe {
    T value;
  };
  std::array<Stripe, 16> stripes_;
};

}  // namespace adacsh
