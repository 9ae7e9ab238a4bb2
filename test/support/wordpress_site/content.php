<?php
// What editors do, and what visitors then see. A thing is known by its title, never by its id.

function unless_failed($result) {
    if (is_wp_error($result)) {
        throw new RuntimeException($result->get_error_message());
    }
    return $result;
}

function id_of($title) {
    return get_posts(['title' => $title, 'post_type' => ['post', 'page', 'attachment'], 'post_status' => 'any'])[0]->ID;
}

function save($title, $fields = []) {
    return unless_failed(wp_insert_post(wp_slash($fields + ['post_title' => $title, 'post_status' => 'publish']), true));
}

function set_address($host) {
    return array_map(fn($option) => update_option($option, "https://$host.example"), ['siteurl', 'home']);
}

function install($host) {
    wp_install($host, "$host-admin", "admin@$host.example", true, '', 'secret');
    set_address($host);
    update_option('permalink_structure', '/%postname%/');
    foreach (get_posts(['post_type' => ['post', 'page'], 'post_status' => 'any']) as $sample) {
        wp_delete_post($sample->ID, true);
    }
}

/** An author with a post, a draft, a picture, a page and a menu, all with this name in theirs. */
function add_content($name) {
    $author = unless_failed(wp_insert_user(['user_login' => $name, 'user_pass' => 'secret', 'user_email' => "$name@example.org"]));
    wp_set_current_user($author);
    $parent = term_exists('Recipes', 'category') ?: unless_failed(wp_insert_term('Recipes', 'category'));
    $category = unless_failed(wp_insert_term("$name soups", 'category', ['parent' => $parent['term_id']]))['term_id'];
    $picture = unless_failed(wp_insert_attachment(['post_title' => "$name picture", 'post_mime_type' => 'image/png'], "$name.png", 0, true));
    $image = '<img src="' . wp_get_attachment_url($picture) . "\" class=\"wp-image-$picture\"/>";
    $post = save("$name post", [
        'post_content' => "<!-- wp:image {\"id\":$picture} -->$image<!-- /wp:image -->[gallery ids=\"$picture\"]",
        'post_category' => [$category],
        'tags_input' => ['Recipes'],
    ]);
    $gone = unless_failed(wp_insert_attachment(['post_title' => 'gone'], 'gone.png', 0, true));
    wp_delete_attachment($gone, true);
    save("$name draft", ['post_content' => "[gallery ids=\"$gone\"]", 'post_status' => 'draft', 'tags_input' => ['Recipes']]);
    set_post_thumbnail($post, $picture) || update_post_meta($post, '_thumbnail_id', $picture);
    update_post_meta($post, 'featured_post_ids', [$post]);
    stick_post($post);
    wp_insert_comment(['comment_post_ID' => $post, 'comment_content' => 'Good', 'user_id' => $author]);
    $page = save("$name page", ['post_type' => 'page', 'post_name' => 'about']);
    $menu = unless_failed(wp_create_nav_menu("$name menu"));
    foreach ([['post_type', 'page', $page], ['taxonomy', 'category', $category]] as [$type, $object, $id]) {
        $item = ['menu-item-type' => $type, 'menu-item-object' => $object, 'menu-item-object-id' => $id];
        unless_failed(wp_update_nav_menu_item($menu, 0, $item + ['menu-item-status' => 'publish']));
    }
    set_transient('latest', $name);
}

function seen_of($name) {
    $post = get_post(id_of("$name post"));
    $block = parse_blocks($post->post_content)[0];
    preg_match('/src="(.*?)" class="wp-image-(\d+)".*ids="(\d+)"/', $post->post_content, $found);
    [, $address, $by_class, $in_gallery] = $found;
    return [
        'author' => get_userdata($post->post_author)->user_login,
        'pictures' => array_map('get_the_title', [$block['attrs']['id'], $by_class, $in_gallery, $post->_thumbnail_id]),
        'deleted picture' => get_post(shortcode_parse_atts(trim(get_post(id_of("$name draft"))->post_content, '[]'))['ids']),
        'host' => parse_url($address, PHP_URL_HOST),
        'featured' => array_map('get_the_title', $post->featured_post_ids),
        'categories' => wp_get_post_categories($post->ID, ['fields' => 'names']),
        'comments' => [$post->comment_count, get_userdata(get_comments(['post_id' => $post->ID])[0]->user_id)->user_login],
        'menu' => wp_list_pluck(wp_get_nav_menu_items("$name menu"), 'title'),
    ];
}

function seen_of_site() {
    $titles = fn($posts) => array_map('get_the_title', $posts);
    $in_order = ['orderby' => 'ID', 'order' => 'ASC'];
    return [
        'address' => get_option('home'),
        'public' => get_option('blog_public'),
        'motto' => get_option('blogdescription'),
        'sticky' => $titles(get_option('sticky_posts')),
        'recipes' => $titles(get_posts(['cat' => get_cat_ID('Recipes')] + $in_order)),
        'tagged' => wp_list_pluck(get_tags(), 'count', 'name'),
        'pages' => wp_list_pluck(get_posts(['post_type' => 'page'] + $in_order), 'post_name', 'post_title'),
        'cached' => get_transient('latest'),
    ];
}
