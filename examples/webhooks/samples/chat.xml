<message from="ops@rooms.example.org/Mina" to="bot@example.org" type="groupchat">
  <body>I am on it &amp; back in &lt; 5 min, Zoë</body>
</message>
