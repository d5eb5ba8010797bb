#pragma once

#include <filesystem>
#include <functional>
#include <optional>
#include <span>

#include "frontends/exports/keeper/deposit.hpp"

namespace adacsh::keeper {

/// Must make the device's I/O fail, and remove the device. No server is admitted meanwhile.
using GiveUp = std::function<void(const std::filesystem::path& socket, Deposit deposit)>;

/// If the command line is that of a keeper, lives a keeper's life and returns its exit status.
///
/// A keeper holds the deposit of one device, for one server at a time. Once it has been without a
/// server for the limit, or gets SIGTERM while it has none, it calls `give_up` and ends.
std::optional<int> run_if_keeper(std::span<char*> arguments, const GiveUp& give_up);

}  // namespace adacsh::keeper
