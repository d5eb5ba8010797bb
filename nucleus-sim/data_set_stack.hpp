#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <span>
#include <string>

#include "adacsh/device/device.hpp"

namespace adacsh::sim {

struct OpenDataSet {
  std::string name;  ///< "DDDATAR1"
  Component component{};
  std::shared_ptr<Device> device;
  std::filesystem::path path;  ///< Its file or link in the database's directory.
};

/// Gets all data sets, by component and number, before a byte of them is read. It may replace each
/// `device`, as a rule by a layer over it; all I/O then goes through that.
using DataSetStack = std::function<Result<>(std::span<OpenDataSet>)>;

}  // namespace adacsh::sim
