#pragma once

#include <string>
#include <vector>

#include "adacsh/base/result.hpp"

namespace adacsh::service {

/// The command that started this process, for running it again in the process's place. Its path
/// leads to whichever program is installed there by then.
class OwnCommand {
 public:
  /// Fails if the path leads to no program.
  static Result<OwnCommand> find();

  /// Returns only after a failure.
  Error execute();

 private:
  std::string path_;
  std::vector<std::string> arguments_;
};

}  // namespace adacsh::service
