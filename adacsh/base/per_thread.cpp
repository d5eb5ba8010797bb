#include "adacsh/base/per_thread.hpp"

#include <algorithm>

namespace adacsh {

std::uint32_t ThreadNumber::take() {
  struct Numbers {
    std::mutex mutex;
    std::vector<bool> taken;
  };
  // Never destroyed: threads may end after the program's statics have.
  static Numbers& numbers = *new Numbers;
  struct GiveBack {
    ~GiveBack() {
      const std::lock_guard guard(numbers.mutex);
      numbers.taken[current] = false;
      current = none;
    }
  };
  thread_local const GiveBack at_thread_exit;

  const std::lock_guard guard(numbers.mutex);
  const auto free = std::find(numbers.taken.begin(), numbers.taken.end(), false);
  current = static_cast<std::uint32_t>(free - numbers.taken.begin());
  if (current == numbers.taken.size()) numbers.taken.push_back(false);
  numbers.taken[current] = true;
  return current;
}

}  // namespace adacsh
