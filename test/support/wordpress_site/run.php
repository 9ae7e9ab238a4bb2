<?php
// Usage: php run.php FOLDER DATABASE_URL PREFIX CODE. Prints as JSON what the code returns, inside a site that can reach nothing.
[, $folder, $database, $table_prefix, $code] = $argv;
$database = parse_url($database);

define('ABSPATH', getenv('WORDPRESS_DIR') . '/');
define('WP_CONTENT_DIR', $folder);
define('WP_INSTALLING', str_starts_with($code, 'install('));
define('DB_HOST', $database['host'] . ':' . $database['port']);
define('DB_NAME', substr($database['path'], 1));
define('DB_USER', $database['user']);
define('DB_PASSWORD', '');
define('DB_CHARSET', 'utf8mb4');
define('DB_COLLATE', '');
define('WP_HTTP_BLOCK_EXTERNAL', true);
define('DISABLE_WP_CRON', true);
define('WP_DISABLE_FATAL_ERROR_HANDLER', true);
$_SERVER['HTTP_HOST'] = $_SERVER['SERVER_NAME'] = 'test.invalid';

// The constant above still lets requests to the site's own address pass.
require_once ABSPATH . 'wp-includes/plugin.php';
add_filter('pre_http_request', fn() => new WP_Error('blocked', 'Tests make no requests.'));
add_filter('pre_wp_mail', fn() => true);

require ABSPATH . 'wp-settings.php';
require_once ABSPATH . 'wp-admin/includes/upgrade.php';
kses_remove_filters();
require __DIR__ . '/content.php';
echo json_encode(eval("return $code;"));
