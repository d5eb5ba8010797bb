#pragma once

#include <string>

#include "frontends/cli/services/config.hpp"

namespace adacsh::services {

/// The place of a service in the boot and the shutdown.
struct Needs {
  bool network = false;
  Words directories;  ///< Their file systems are mounted before the service, and unmounted after.
  Words disks;        ///< The links that the service makes.
};

/// Writes the files of a service, and starts and enables it. A failure leaves nothing behind.
Result<> install(const std::string& name, const Words& arguments, const Needs& needs);

/// Disables a service that has stopped, removes its files and gives its origins back to udev.
Result<> uninstall(const std::string& name);

}  // namespace adacsh::services
