#pragma once

#include <filesystem>
#include <string>
#include <string_view>

#include "frontends/cli/option.hpp"

namespace adacsh::cli {

/// Whether `name` needs no escaping in a unit's name, a udev rule or fstab.
bool is_plain_name(std::string_view name);
inline constexpr std::string_view plain_name_rule =
    "up to 64 letters, digits and _ . -, with a letter or digit first";

/// The absolute `path`, under $ADACSH_ROOT if that is set.
std::filesystem::path system_path(std::string_view path);

std::filesystem::path console_of_service(std::string_view name);
std::filesystem::path config_of_service(std::string_view name);

/// `given`, unless it names a service and no socket.
std::string resolve_console(const std::string& given);

/// The option `--console` of a client.
Option console_option(std::string& target);

}  // namespace adacsh::cli
