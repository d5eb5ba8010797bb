#pragma once

#include <string>
#include <vector>

#include "adacsh/base/unique_fd.hpp"

namespace adacsh::keeper {

/// What a server leaves with a keeper: all that the next server needs to take a device over, and
/// that the keeper needs to remove it.
struct Deposit {
  std::string note;                   ///< At most 4,000 bytes.
  std::vector<UniqueFd> descriptors;  ///< At most four.
};

}  // namespace adacsh::keeper
