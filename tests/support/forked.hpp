#pragma once

#include <filesystem>
#include <functional>
#include <string>

namespace adacsh::test {

/// Runs `body` in a forked child, for tests that change limits or mounts or may crash, and returns
/// the wait status. The child's first failed assertion is printed and ends it with status 1.
int status_of_fork(const std::function<void()>& body);

/// The same, and the child must succeed.
void in_fork(const std::function<void()>& body);

/// In a forked child: makes its mounts private, so that they end with it. False where this machine
/// or user cannot: a skip has been reported, so return.
bool enter_private_mounts();

/// After `enter_private_mounts`.
void mount_file_system(const char* type, const std::filesystem::path& at,
                       const std::string& options);

}  // namespace adacsh::test
