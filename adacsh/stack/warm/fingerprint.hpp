#pragma once

#include <string>

#include "adacsh/origins/origin.hpp"

namespace adacsh::warm {

/// What this boot's kernel knows of a file or block device. The state of a remote origin is only
/// a hash of its ends.
struct Fingerprint {
  std::string identity;  ///< The same under any name.
  std::string state;     ///< Changes with any write made on this machine.
};

/// May wait until the clock has passed a file's last change, so that the next change shows. An
/// error says why changes to this origin cannot be seen.
Result<Fingerprint> fingerprint_of(Origin& origin);

}  // namespace adacsh::warm
