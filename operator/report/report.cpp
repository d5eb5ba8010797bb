#include "operator/report/report.hpp"

#include <algorithm>

namespace adacsh::opr {

Section lone_field(std::string key, Value value) {
  return {{}, {}, Shape::record, {{std::move(key)}}, {{std::move(value)}}};
}

Section error_field(const Error& error) {
  std::string text = error.text;
  std::ranges::replace(text, '\n', ' ');
  return lone_field("error", std::move(text));
}

std::string render(const Report& report, Format format) {
  if (format == Format::text) return render_text(report);
  return format == Format::json ? render_json(report) : render_csv(report);
}

}  // namespace adacsh::opr
