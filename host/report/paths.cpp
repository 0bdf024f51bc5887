#include "report/content.hpp"

namespace aerofuse::page {
namespace {

/// Where the file's own name begins, in a path that begins at `first`. A folder's name may have spaces, if it is there
/// to tell by.
std::size_t end_of_folders(const std::string& text, std::size_t first) {
  std::size_t end = first;
  for (std::size_t slash = text.find('/', first + 1); slash != std::string::npos; slash = text.find('/', slash + 1)) {
    std::error_code ignored;
    const bool is_plain = text.find_first_of(" \n", end) > slash;
    if (!is_plain && !std::filesystem::is_directory(text.substr(first, slash - first), ignored)) break;
    end = slash + 1;
  }
  return end;
}

void drop_folders(std::string& text) {
  for (std::size_t at = text.find('/'); at != std::string::npos; at = text.find('/', at + 1)) {
    if (at == 0 || std::string_view(" \n'\"`(=").find(text[at - 1]) != std::string_view::npos)
      text.erase(at, end_of_folders(text, at) - at);
  }
}

}  // namespace

Json without_folders(Json data) {
  if (data.is_string()) drop_folders(data.get_ref<std::string&>());
  if (data.is_structured()) {
    for (Json& item : data) item = without_folders(std::move(item));
  }
  return data;
}

}  // namespace aerofuse::page
